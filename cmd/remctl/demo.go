//go:build !router

package main

import (
	"errors"
	"fmt"
	"time"

	"github.com/urfave/cli/v2"

	"github.com/remctl/remctl/internal/product/system/proc"
	"github.com/remctl/remctl/internal/testnet/demo"
	"github.com/remctl/remctl/internal/units"
)

const mostDemoFlows = 500

func demoCommand() *cli.Command {
	return &cli.Command{
		Name:  "demo",
		Usage: "compare a bloated FIFO with REM on a private test network",
		Description: `Runs a household's traffic through a bottleneck: a video call, a host with one download,
and a host with all the other TCP flows. That takes about 30 s, in network namespaces
of its own. It touches none of this host's interfaces.

Examples:
  remctl demo
  remctl demo --rate 100mbit --rtt 40ms --flows 16 --json`,
		Flags: []cli.Flag{
			&cli.StringFlag{Name: "rate", Value: "20mbit", Usage: "the bottleneck's rate, from 1mbit to 1gbit"},
			&cli.StringFlag{Name: "rtt", Value: "20ms", Usage: "round-trip time without a queue, from 1ms to 500ms"},
			&cli.IntFlag{Name: "flows", Value: 8, Usage: fmt.Sprintf("TCP flows in all, from 1 to %d", mostDemoFlows)},
			jsonFlag(),
		},
		Action: runDemo,
	}
}

func demoLink(c *cli.Context) (link demo.Link, err error) {
	if link.Rate, err = units.ParseRate(c.String("rate")); err != nil {
		return link, fmt.Errorf("rate: %w", err)
	}
	if link.RTT, err = units.ParseDuration(c.String("rtt")); err != nil {
		return link, fmt.Errorf("rtt: %w", err)
	}
	switch link.Flows = c.Int("flows"); {
	case link.Rate < units.Mbit || link.Rate > units.Gbit:
		err = fmt.Errorf("rate: %q is out of range: it must be from 1mbit to 1gbit", c.String("rate"))
	case link.RTT < time.Millisecond || link.RTT > 500*time.Millisecond:
		err = fmt.Errorf("rtt: %q is out of range: it must be from 1ms to 500ms", c.String("rtt"))
	case link.Flows < 1 || link.Flows > mostDemoFlows:
		err = fmt.Errorf("flows: %d is out of range: it must be from 1 to %d", link.Flows, mostDemoFlows)
	}
	return link, err
}

func runDemo(c *cli.Context) error {
	if err := wantArguments(c, 0, 0); err != nil {
		return err
	}
	link, err := demoLink(c)
	if err != nil {
		return usage(err)
	}
	if err := proc.CheckPrivilege(); err != nil {
		return fmt.Errorf("demo: %w", err)
	}
	fmt.Fprintf(c.App.ErrWriter, "A private %s link with a %s round trip and a %s buffer\n",
		link.Rate, link.RTT, demo.Buffer)
	fmt.Fprintf(c.App.ErrWriter, "A household on it: a call of %s, and %d × CUBIC with ECN\n",
		link.CallRate(), link.Flows)
	defer finishFirst()()
	progress := startProgress(c.App.ErrWriter, demo.Duration)
	comparison, err := demo.Run(c.Context, link, func(name string) { progress.stage("Measuring " + name) })
	progress.stop()
	switch {
	case c.Err() != nil:
		return errors.New("demo: interrupted; the test network is gone")
	case err != nil:
		return fmt.Errorf("demo: %w", err)
	case c.Bool("json"):
		return printJSON(c.App.Writer, comparison)
	}
	comparison.Print(c.App.Writer)
	return nil
}
