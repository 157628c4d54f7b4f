package main

import (
	"fmt"
	"os"
	"time"

	"github.com/urfave/cli/v2"

	"github.com/remctl/remctl/internal/product/manager"
	"github.com/remctl/remctl/internal/product/top"
)

const (
	mostTopFlows       = 1000
	longestTopInterval = time.Minute // every flow of an interval is kept until its end
)

func topCommand() *cli.Command {
	return &cli.Command{
		Name:      "top",
		Usage:     "show which hosts and flows use an interface, live",
		ArgsUsage: "IFACE",
		Description: `Lists the busiest hosts, as they are behind NAT, each with its busiest flows. It looks up
no names; a rule can give one, as in --host 192.168.1.20,name=backup.

Draws a table on a terminal; q quits. When piped, or with --count, prints lines.
With --json it prints one object for each interval.

Examples:
  remctl top wan
  remctl top wan --json --count 1`,
		Flags: []cli.Flag{
			intervalFlag(longestTopInterval),
			&cli.IntFlag{Name: "flows", Value: 3, Usage: fmt.Sprintf("flows to list per host, up to %d", mostTopFlows)},
			&cli.IntFlag{Name: "count", Usage: "stop after this many intervals", DefaultText: "never"},
			jsonFlag(),
		},
		Action: runTop,
	}
}

func runTop(c *cli.Context) error {
	if err := wantArguments(c, 1, 1); err != nil {
		return err
	}
	interval, err := givenInterval(c, longestTopInterval)
	name, mostFlows, count := c.Args().First(), c.Int("flows"), c.Int("count")
	switch {
	case err != nil:
		return err
	case mostFlows < 0 || mostFlows > mostTopFlows:
		return usage(fmt.Errorf("flows: %d is out of range: it must be from 0 to %d", mostFlows, mostTopFlows))
	case c.IsSet("count") && count < 1:
		return usage(fmt.Errorf("count: %d is out of range: it must be 1 or more", count))
	}
	return withManager(func(m *manager.Manager) error {
		source := &top.Source{Name: name, Interval: interval, MostFlows: mostFlows}
		source.Read = func(visit manager.FlowVisitor) error { return m.VisitFlows(name, visit) }
		defer source.Close()
		if err := source.Start(); err != nil {
			return err
		}
		if screen, live := liveScreen(c); live && count == 0 {
			return source.Live(c.Context, screen, os.Stdin)
		}
		return source.Lines(c.Context, c.App.Writer, c.App.ErrWriter, c.Bool("json"), count)
	})
}
