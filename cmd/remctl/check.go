package main

import (
	"context"

	"github.com/urfave/cli/v2"

	"github.com/remctl/remctl/internal/product/manager/setup"
)

func checkCommand() *cli.Command {
	return &cli.Command{
		Name:      "check",
		Usage:     "measure the delay that a speed test adds, and change nothing",
		ArgsUsage: testArguments,
		Description: `Takes the only managed interface or that of the default route, unless one is given. It runs
COMMAND for the load, or else asks you to start a speed test. To check a configuration
file, use "remctl run --check".

Examples:
  remctl check
  remctl check wan --reflector 192.0.2.1 --json -- speedtest`,
		Flags: []cli.Flag{reflectorFlag(), jsonFlag()},
		Action: func(c *cli.Context) error {
			return withSession(c, func(ctx context.Context, session *setup.Session) error {
				return session.Check(ctx, c.Bool("json"))
			})
		},
	}
}
