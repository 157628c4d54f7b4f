package main

import (
	"context"
	"fmt"

	"github.com/urfave/cli/v2"

	"github.com/remctl/remctl/internal/product/manager"
)

func setCommand() *cli.Command {
	return &cli.Command{
		Name:      "set",
		Usage:     "change some settings of a managed interface, live",
		ArgsUsage: "IFACE",
		Description: `Settings that are not given stay as they are. The value none removes a rate, the
reflectors or the line, and auto returns any other setting to its default.
--host adds a rule, or replaces the one for the same addresses. --host ADDR,none or
--host NAME,none removes one rule, and --host none all of them. --group works alike.

Examples:
  remctl set wan --rate 17mbit
  remctl set wan --target 10ms --ecn=false
  remctl set wan --host 192.168.1.20,rate=5mbit,name=backup
  remctl set wan --group guests,rate=5mbit --host 192.168.2.0/24,each=true,group=guests
  remctl set wan --ingress-rate none`,
		Flags:  append(settingFlags(), replaceFlag(), dryRunFlag()),
		Action: set,
	}
}

func set(c *cli.Context) error {
	if err := wantArguments(c, 1, 1); err != nil {
		return err
	}
	name, changes := c.Args().First(), givenSettings(c)
	if len(changes) == 0 {
		return usage(fmt.Errorf("there is nothing to change: give a setting such as --target 10ms; %s", helpHint(c)))
	}
	return withChange(c, func(_ context.Context, m *manager.Manager) error {
		result, err := m.Set(name, changes, changeOptions(c))
		if err == nil {
			printChange(c, name, result, "changed")
		}
		return err
	})
}
