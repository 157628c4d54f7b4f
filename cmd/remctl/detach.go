package main

import (
	"context"
	"fmt"

	"github.com/urfave/cli/v2"

	"github.com/remctl/remctl/internal/product/manager"
	"github.com/remctl/remctl/internal/product/show/history"
	"github.com/remctl/remctl/internal/product/text/ifname"
)

func detachCommand() *cli.Command {
	return &cli.Command{
		Name:      "detach",
		Usage:     "remove all that attach made",
		ArgsUsage: "IFACE",
		Description: `Succeeds when there is nothing to remove.

Examples:
  remctl detach wan
  remctl detach --all`,
		Flags: []cli.Flag{
			switchFlag("all", "detach every interface of this network namespace, and stop its service"), dryRunFlag(),
		},
		Action: detach,
	}
}

func detach(c *cli.Context) error {
	if c.Bool("all") == (c.NArg() > 0) {
		return usage(fmt.Errorf("give either an interface or --all; %s", helpHint(c)))
	}
	if err := wantArguments(c, 0, 1); err != nil {
		return err
	}
	return withChange(c, func(_ context.Context, m *manager.Manager) (err error) {
		var result manager.Result
		subject := ifname.Printable(c.Args().First())
		if c.Bool("all") {
			subject = "all interfaces"
			result, err = m.DetachAll(c.Bool("dry-run"))
		} else {
			result, err = m.Detach(c.Args().First(), c.Bool("dry-run"))
		}
		if err == nil && !c.Bool("dry-run") {
			err = history.Forget(func(name string) bool { return c.Bool("all") || name == c.Args().First() })
		}
		switch {
		case err != nil:
		case len(result.Steps) == 0:
			printResult(c, subject, result, "nothing to detach")
		default:
			printResult(c, subject, result, "detached")
		}
		return err
	})
}
