package main

import (
	"fmt"
	"slices"
	"strings"

	"github.com/urfave/cli/v2"

	"github.com/remctl/remctl/internal/product/manager"
	"github.com/remctl/remctl/internal/product/text/ifname"
)

// chosenInterface returns the interface that was given, or else the only managed one, or else the only fallback.
func chosenInterface(c *cli.Context, m *manager.Manager, fallbacks ...string) (string, error) {
	if c.NArg() > 0 {
		return c.Args().First(), nil
	}
	names, err := managedNames(m)
	if err != nil {
		return "", err
	}
	if len(names) == 0 {
		names = fallbacks
	}
	if len(names) == 0 {
		return "", usage(fmt.Errorf("IFACE is missing, and no interface is managed; %s", helpHint(c)))
	}
	return onlyInterface(names, "several are managed")
}

func managedNames(m *manager.Manager) (names []string, err error) {
	statuses, err := m.StatusAll()
	for _, s := range statuses {
		names = append(names, s.Interface)
	}
	return slices.Compact(names), err
}

// onlyInterface refuses to choose among several, and gives the reason why there are several.
func onlyInterface(names []string, reason string) (string, error) {
	if len(names) == 1 {
		return names[0], nil
	}
	var printable []string
	for _, name := range names {
		printable = append(printable, ifname.Printable(name))
	}
	return "", usage(fmt.Errorf("IFACE is missing, and %s; give one of %s", reason, strings.Join(printable, ", ")))
}
