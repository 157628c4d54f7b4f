package main

import (
	"context"
	"os"
	"os/signal"
	"syscall"

	"github.com/urfave/cli/v2"

	"github.com/remctl/remctl/internal/product/manager"
)

// withChange is withManager for attach, set and detach. A signal or a lost terminal
// ends a wait for another command, but never leaves a change half done.
func withChange(c *cli.Context, action func(context.Context, *manager.Manager) error) error {
	ctx, stop := signal.NotifyContext(c.Context, hangUp()...)
	defer stop()
	defer finishFirst()()
	return withManager(func(m *manager.Manager) error {
		m.WaitUntil(ctx)
		return action(ctx, m)
	})
}

// hangUp lists the signals of a closed terminal or pipe, except those that nohup has switched off.
func hangUp() []os.Signal {
	if signal.Ignored(syscall.SIGHUP) {
		return []os.Signal{syscall.SIGPIPE}
	}
	return []os.Signal{syscall.SIGPIPE, syscall.SIGHUP}
}

func changeOptions(c *cli.Context) manager.Options {
	return manager.Options{Replace: c.Bool("replace"), DryRun: c.Bool("dry-run")}
}
