package main

import (
	"fmt"
	"os"
	"os/signal"
	"runtime/debug"
	"syscall"

	"github.com/urfave/cli/v2"

	"github.com/remctl/remctl/internal/product/config"
	"github.com/remctl/remctl/internal/product/service"
)

func runCommand() *cli.Command {
	return &cli.Command{
		Name:  "run",
		Usage: "keep the interfaces of a configuration file managed, as a service",
		Description: `Follows interfaces as they come, go and are renamed, and repairs what other programs
undo. SIGHUP reloads the file; SIGTERM and SIGINT detach and exit.

Examples:
  remctl run --config wan.toml
  remctl run --config wan.toml --check`,
		Flags: []cli.Flag{
			&cli.StringFlag{
				Name: "config", Value: config.DefaultPath, TakesFile: true, Usage: "the configuration, a TOML `FILE`",
			},
			switchFlag("check", "only check the file; needs no root"),
		},
		Action: runService,
	}
}

func runService(c *cli.Context) error {
	if err := wantArguments(c, 0, 0); err != nil {
		return err
	}
	// Go ends a crash with status 2, which here means a bad configuration, and tells systemd not to restart.
	// With this it ends by SIGABRT.
	debug.SetTraceback("crash")
	reload := make(chan os.Signal, 1)
	signal.Notify(reload, syscall.SIGHUP)
	defer signal.Stop(reload)

	path := c.String("config")
	initial, err := config.Load(path)
	if err != nil {
		return usage(err)
	}
	if c.Bool("check") {
		_, err := fmt.Fprintf(c.App.Writer, "%s: valid, with %d [[interface]]\n", path, len(initial.Interfaces))
		return err
	}
	signal.Ignore(syscall.SIGPIPE) // a log reader that goes away must not end the service
	defer finishFirst()()
	return service.Run(c.Context, path, initial, reload, service.NewLog(c.App.ErrWriter))
}
