//go:build !router

package main

import (
	"context"
	"errors"
	"fmt"
	"net"
	"strconv"
	"strings"
	"time"

	"github.com/urfave/cli/v2"

	"github.com/remctl/remctl/internal/product/settings"
	"github.com/remctl/remctl/internal/product/text/ifname"
	"github.com/remctl/remctl/internal/research/probe"
	"github.com/remctl/remctl/internal/units"
)

const (
	shortestProbeInterval = 100 * time.Microsecond
	longestProbeInterval  = time.Minute
)

func probeCommand() *cli.Command {
	phi, _ := settings.Named("phi")
	return &cli.Command{
		Name:      "probe",
		Usage:     "estimate a path's total price from ECN marks",
		ArgsUsage: "HOST",
		Description: `Sends ECN-capable UDP probes to a host that runs "remctl reflect", and reports the
sum of the prices on the way out and on the way back. It needs no root.

Examples:
  remctl probe 192.0.2.7
  remctl probe 2001:db8::7 --count 10000 --interval 1ms --json`,
		Flags: []cli.Flag{
			&cli.IntFlag{Name: "port", Value: probe.DefaultPort, Base: 10, Usage: "the reflector's UDP port"},
			&cli.IntFlag{Name: "count", Value: 1000, Base: 10, Usage: "number of probes; 0 to go on until Ctrl-C"},
			&cli.StringFlag{Name: "interval", Value: "10ms", Usage: "time between probes, from 100us to 60s"},
			&cli.StringFlag{
				Name: phi.Name, Value: phi.Default, Usage: "base φ of the marking function on the path's links",
			},
			switchFlag("ipv4", "use the host's IPv4 address"),
			switchFlag("ipv6", "use the host's IPv6 address"),
			jsonFlag(),
		},
		Action: runProbe,
	}
}

// probeRun is what the command line asks for.
type probeRun struct {
	network, address string
	count            uint64
	interval         time.Duration
	phi              float64
}

func givenProbeRun(c *cli.Context) (probeRun, error) {
	host, port, count := c.Args().First(), c.Int("port"), c.Int("count")
	resolved, err := settings.Values{"phi": c.String("phi")}.Resolve(settings.Egress)
	interval, badInterval := units.ParseDuration(c.String("interval"))
	_, _, withoutPort := net.SplitHostPort(host)
	switch {
	case err != nil:
	case strings.Trim(host, "[] ") == "":
		err = errors.New("HOST is empty: give the name or address of a host that runs `remctl reflect`")
	case withoutPort == nil:
		err = fmt.Errorf("%q includes a port: give the host alone, and the port with --port", host)
	case port < 1 || port > 65535:
		err = fmt.Errorf("port: %d is out of range: it must be from 1 to 65535", port)
	case count < 0:
		err = fmt.Errorf("count: %d is out of range: it must be 1 or more, or 0 to go on until Ctrl-C", count)
	case badInterval != nil || interval < shortestProbeInterval || interval > longestProbeInterval:
		err = fmt.Errorf("interval: %q is out of range: it must be a time from 100us to 60s", c.String("interval"))
	case c.Bool("ipv4") && c.Bool("ipv6"):
		err = errors.New("--ipv4 and --ipv6 exclude each other: give one or neither")
	}
	run := probeRun{
		"udp", net.JoinHostPort(strings.Trim(host, "[]"), strconv.Itoa(port)), uint64(count), interval, resolved.Phi,
	}
	if c.Bool("ipv4") {
		run.network = "udp4"
	} else if c.Bool("ipv6") {
		run.network = "udp6"
	}
	return run, usage(err)
}

func runProbe(c *cli.Context) error {
	if err := wantArguments(c, 1, 1); err != nil {
		return err
	}
	run, err := givenProbeRun(c)
	if err != nil {
		return err
	}
	prober, err := probe.Dial(c.Context, run.network, run.address)
	if err != nil {
		return fmt.Errorf("%s: %w; check the name or address", ifname.Printable(run.address), err)
	}
	peer := ifname.Printable(prober.RemoteAddr().String())
	if !c.Bool("json") {
		fmt.Fprintf(c.App.ErrWriter, "Probing %s every %s, with φ = %g\n", peer, run.interval, run.phi)
	}
	report := run.follow(c.Context, prober, func(report probe.Report) {
		if !c.Bool("json") {
			fmt.Fprintln(c.App.ErrWriter, report.Line())
		}
	})
	if c.Bool("json") {
		err = printJSON(c.App.Writer, report)
	} else {
		report.Print(c.App.Writer)
	}
	if failure := report.Failure(); failure != nil {
		return fmt.Errorf("%s: %w", peer, failure)
	}
	return err
}

// follow makes the run, and shows its state every second.
func (r probeRun) follow(ctx context.Context, prober *probe.Prober, show func(probe.Report)) probe.Report {
	ended := make(chan probe.Tally)
	go func() { ended <- prober.Run(ctx, r.count, r.interval) }()
	for tick := time.Tick(max(time.Second, r.interval)); ; {
		select {
		case <-tick:
			show(prober.Tally().Report(r.phi))
		case tally := <-ended:
			return tally.Report(r.phi)
		}
	}
}
