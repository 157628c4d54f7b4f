package main

import (
	"context"
	"fmt"

	"github.com/urfave/cli/v2"

	"github.com/remctl/remctl/internal/product/manager"
	"github.com/remctl/remctl/internal/product/text/ifname"
)

func attachCommand() *cli.Command {
	return &cli.Command{
		Name:      "attach",
		Usage:     "start managing an interface",
		ArgsUsage: "IFACE",
		Description: `Returns once a background process is pricing the interface. Run again, it moves to
exactly the new flags and revives a dead pricer.

Examples:
  remctl attach wan --rate 19mbit --ingress-rate 92mbit   pull the queues of a 20/100 Mbit/s line into this host
  remctl attach eth0                                      manage the queue of the qdisc that is there
  remctl attach eth0 --gamma 0.001 --alpha 0.1 --target 20p --marking random --fair=false
                                                          REM exactly as published`,
		Flags: append(settingFlags(), replaceFlag(), dryRunFlag(),
			switchFlag("foreground", "price in this process, and detach on SIGINT, SIGTERM or SIGHUP")),
		Action: attach,
	}
}

func attach(c *cli.Context) error {
	if err := wantArguments(c, 1, 1); err != nil {
		return err
	}
	name, values := c.Args().First(), givenSettings(c)
	report := func(result manager.Result) { printChange(c, name, result, "attached") }
	return withChange(c, func(ctx context.Context, m *manager.Manager) error {
		if c.Bool("foreground") {
			err := m.Foreground(ctx, name, values, changeOptions(c), report)
			if err == nil && !c.Bool("dry-run") {
				fmt.Fprintf(c.App.Writer, "%s: %s\n", ifname.Printable(name), farewell(ctx))
			}
			return err
		}
		result, err := m.Attach(name, values, changeOptions(c))
		if err == nil {
			report(result)
		}
		return err
	})
}

// farewell says why a foreground pricer has ended.
func farewell(ctx context.Context) string {
	if ctx.Err() != nil {
		return "detached"
	}
	return "detached, deleted or taken over from elsewhere"
}

func pricerCommand() *cli.Command {
	return &cli.Command{
		Name:   manager.PricerCommand,
		Hidden: true,
		Action: func(c *cli.Context) error { return manager.RunBackground(c.Context, c.Args().Slice()) },
	}
}
