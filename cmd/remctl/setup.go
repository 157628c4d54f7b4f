package main

import (
	"context"
	"errors"
	"fmt"
	"os/exec"
	"slices"

	"github.com/urfave/cli/v2"

	"github.com/remctl/remctl/internal/product/manager"
	"github.com/remctl/remctl/internal/product/manager/setup"
	"github.com/remctl/remctl/internal/product/system/proc"
	"github.com/remctl/remctl/internal/product/system/uplink"
)

// testArguments are those of the commands that measure a speed test.
const testArguments = "[IFACE] [-- COMMAND...]"

func reflectorFlag() cli.Flag {
	return &cli.GenericFlag{
		Name: "reflector", Value: &listText{separator: ","}, Usage: "the `HOST` beyond the line to ping",
		DefaultText: "that of the settings, or it asks",
	}
}

func setupCommand() *cli.Command {
	return &cli.Command{
		Name:      "setup",
		Usage:     "find the line's rates under a speed test, cure it and save the settings",
		ArgsUsage: testArguments,
		Description: `Takes the interface of the default route, unless one is given. It needs two to four speed
tests, and runs COMMAND for each or else asks you to start one. If it is interrupted, or
cannot prove the cure, it leaves the interface as it was.

Examples:
  remctl setup
  remctl setup wan --reflector 192.0.2.1 --yes -- speedtest`,
		Flags: []cli.Flag{
			reflectorFlag(), switchFlag("yes", "ask nothing: follow a varying line, save, and start the service"),
			configFlag("the `FILE` to save in"),
		},
		Action: func(c *cli.Context) error {
			return withSession(c, func(ctx context.Context, session *setup.Session) error {
				if err := proc.CheckPrivilege(); err != nil {
					return err
				}
				file, err := setup.LoadFile(ctx, givenConfig(c))
				if err != nil {
					return usage(err)
				}
				return session.Setup(ctx, file)
			})
		},
	}
}

func withSession(c *cli.Context, action func(context.Context, *setup.Session) error) error {
	session := &setup.Session{Reflector: c.String("reflector"), Dialogue: setup.Dialogue{
		Answers: c.App.Reader, Results: c.App.Writer, Notices: c.App.ErrWriter,
		IsTerminal: isTerminal(c.App.ErrWriter), Width: terminalWidth(c.App.ErrWriter), Yes: c.Bool("yes"),
	}}
	defer session.Close()
	names := c.Args().Slice()
	if index := slices.Index(names, "--"); index >= 0 {
		names, session.Command = names[:index], names[index+1:]
	}
	if len(names) > 1 {
		return usage(fmt.Errorf("unexpected argument %q; put -- before the speed test's command", names[1]))
	}
	if len(session.Command) > 0 {
		if _, err := exec.LookPath(session.Command[0]); err != nil {
			return usage(fmt.Errorf("%w; install it, or give no command and start a test when asked", err))
		}
	}
	if c.IsSet("reflector") {
		if _, err := setup.ParseReflectors(session.Reflector); err != nil {
			return usage(err)
		}
	}
	err := withChange(c, func(ctx context.Context, m *manager.Manager) (err error) {
		session.Manager = m
		if session.Name, err = lineInterface(c, m, names); err != nil {
			return err
		}
		return action(ctx, session)
	})
	if errors.Is(err, setup.ErrNoReflector) {
		return usage(err)
	}
	return err
}

// lineInterface returns the given interface, or else that of the default route. For check, a managed one comes between.
func lineInterface(c *cli.Context, m *manager.Manager, given []string) (string, error) {
	if len(given) > 0 {
		return given[0], nil
	}
	if managed, _ := managedNames(m); len(managed) == 1 && c.Command.Name == "check" { // it may lack the root for that
		return managed[0], nil
	}
	if routed := uplink.Default(); len(routed) > 0 {
		return onlyInterface(routed, "several have a default route")
	}
	return "", usage(errors.New("IFACE is missing, and there is no default route; " +
		"give the interface that faces the Internet"))
}
