package main

import (
	"errors"
	"fmt"
	"os"
	"time"

	"github.com/urfave/cli/v2"

	"github.com/remctl/remctl/internal/product/manager"
	"github.com/remctl/remctl/internal/product/show/screen"
	"github.com/remctl/remctl/internal/product/show/top"
)

const (
	mostTopFlows       = 1000
	longestTopInterval = time.Minute // every flow of an interval is kept until its end
)

func topCommand() *cli.Command {
	return &cli.Command{
		Name:      "top",
		Usage:     "show which hosts and flows use an interface, live",
		ArgsUsage: "[IFACE]",
		Description: `Lists the busiest hosts, as they are behind NAT, each with its busiest flows. It looks up
no names; a rule can give one, as in --host 192.168.1.20,name=backup.

Draws what fits on a terminal; q quits. When piped, it prints a line for every host.
With --json it prints one object for each interval.

Examples:
  remctl top wan
  remctl top wan --host guests
  remctl top wan --json --count 1`,
		Flags: []cli.Flag{
			intervalFlag(longestTopInterval),
			&cli.StringFlag{Name: "host", Usage: "list only the host or group with this `NAME`, address or prefix"},
			&cli.IntFlag{
				Name: "flows", Value: 3, DefaultText: "3, or on a terminal what fits",
				Usage: fmt.Sprintf("flows to list per host, up to %d", mostTopFlows),
			},
			countFlag(),
			jsonFlag(),
		},
		Action: runTop,
	}
}

func runTop(c *cli.Context) error {
	if err := wantArguments(c, 0, 1); err != nil {
		return err
	}
	interval, err := givenInterval(c, longestTopInterval)
	mostFlows := c.Int("flows")
	switch {
	case err != nil:
		return err
	case mostFlows < 0 || mostFlows > mostTopFlows:
		return usage(fmt.Errorf("flows: %d is out of range: it must be from 0 to %d", mostFlows, mostTopFlows))
	case c.IsSet("host") && c.String("host") == "":
		return usage(errors.New("host: it is empty; give the name of a host or group, or an address"))
	}
	count, err := givenCount(c)
	if err != nil {
		return err
	}
	return withManager(func(m *manager.Manager) error {
		name, err := chosenInterface(c, m)
		if err != nil {
			return err
		}
		source := &top.Source{Name: name, Interval: interval, MostFlows: mostFlows, Only: c.String("host")}
		source.Read = func(visit manager.FlowVisitor) error { return m.VisitFlows(name, visit) }
		defer source.Close()
		if err := source.Start(); errors.Is(err, top.ErrUnknownHost) {
			return usage(err)
		} else if err != nil {
			return err
		}
		if terminal, live := liveScreen(c); live {
			if !c.IsSet("flows") {
				source.MostFlows = mostTopFlows
			}
			if count == 0 {
				return source.Live(c.Context, terminal, os.Stdin)
			}
			width, height := screen.Size(terminal)
			source.Width, source.Height = width, max(height-1, 1) // the prompt takes a row
		}
		return source.Lines(c.Context, c.App.Writer, c.App.ErrWriter, c.Bool("json"), count)
	})
}
