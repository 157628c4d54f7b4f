//go:build !router

package main

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"time"

	"github.com/urfave/cli/v2"

	"github.com/remctl/remctl/internal/product/manager"
	"github.com/remctl/remctl/internal/product/settings"
	"github.com/remctl/remctl/internal/product/status"
	"github.com/remctl/remctl/internal/product/text/ifname"
	"github.com/remctl/remctl/internal/research/stability"
	"github.com/remctl/remctl/pricer"
)

var (
	loopFlags = []string{"g", "a", "lambda"}
	// oneLinkFlags have no meaning for a network file, whose links and routes say the same.
	oneLinkFlags = []string{"rate", "capacity", "flows", "ingress"}
	// modelSettings are those of REM's settings that its model depends on.
	modelSettings = []string{
		"rate", "capacity", "law", "gamma", "alpha", "phi", "period", "target", "overhead", "mpu", "link-layer",
	}
)

// analyse chooses among the ways to describe a loop to `stability`.
func analyse(c *cli.Context) (analysis stability.Analysis, err error) {
	terms := stability.Terms{RTT: c.String("rtt"), Source: c.String("source"), PacketSize: c.String("packet-size")}
	switch {
	case slices.ContainsFunc(loopFlags, c.IsSet):
		analysis, err = analyseLoop(c)
		return analysis, usage(err)
	case c.IsSet("network"):
		analysis, err = analyseFile(c, terms)
		return analysis, usage(err)
	case c.NArg() == 0 && !slices.ContainsFunc(append(oneLinkFlags, "rtt"), c.IsSet):
		return analysis, usage(fmt.Errorf("there is nothing to check: give --rate, --rtt and --flows, or --network, "+
			"or --g, --a and --lambda; %s", helpHint(c)))
	}
	if terms.REM, err = linkSettings(c); err != nil {
		return analysis, err
	}
	network, err := terms.OneLink(ifname.Printable(cmp.Or(c.Args().First(), "bottleneck")), c.String("flows"))
	if err == nil {
		analysis, err = network.Analyse()
	}
	return analysis, usage(err)
}

// refuseBeside refuses an interface, and any of these flags.
func refuseBeside(c *cli.Context, chosen string, flags []string) error {
	if c.NArg() > 0 {
		return fmt.Errorf("the interface %q cannot be combined with %s: give one or the other",
			c.Args().First(), chosen)
	}
	if index := slices.IndexFunc(flags, c.IsSet); index >= 0 {
		return fmt.Errorf("--%s cannot be combined with %s: give one or the other", flags[index], chosen)
	}
	return nil
}

func analyseLoop(c *cli.Context) (analysis stability.Analysis, err error) {
	others := slices.Concat(oneLinkFlags, modelSettings, []string{"network", "source", "packet-size"})
	if err := refuseBeside(c, "--g, --a and --lambda", others); err != nil {
		return analysis, err
	}
	var loop stability.Loop
	for index, to := range []*float64{&loop.G, &loop.A, &loop.Lambda} {
		name := loopFlags[index]
		if !c.IsSet(name) {
			return analysis, fmt.Errorf("--%s is missing: --g, --a and --lambda go together", name)
		}
		*to, err = strconv.ParseFloat(c.String(name), 64)
		if inRange := *to >= 1e-30 && *to <= 1e30; err != nil || !inRange {
			return analysis, fmt.Errorf("%s: %q is out of range: it must be a number from 1e-30 to 1e30",
				name, c.String(name))
		}
	}
	var rtt time.Duration
	if c.IsSet("rtt") {
		rtt, err = stability.ParseRTT(c.String("rtt"))
	}
	return loop.Analyse(rtt), err
}

func analyseFile(c *cli.Context, terms stability.Terms) (analysis stability.Analysis, err error) {
	if err := refuseBeside(c, "--network", oneLinkFlags); err != nil {
		return analysis, err
	}
	network, err := stability.ReadNetwork(c.String("network"), terms, givenSettings(c))
	if err != nil {
		return analysis, err
	}
	if analysis, err = network.Analyse(); err != nil {
		err = fmt.Errorf("%s: %w", c.String("network"), err)
	}
	return analysis, err
}

// linkSettings returns the settings on the command line, on top of those of the interface if one is named.
func linkSettings(c *cli.Context) (pricer.Config, error) {
	changes, direction := givenSettings(c), settings.Egress
	if c.Bool("ingress") {
		if direction = settings.Ingress; c.NArg() == 0 {
			return pricer.Config{}, usage(errors.New("--ingress needs the name of a managed interface"))
		}
		if rate, given := changes[settings.Rate]; given {
			changes[settings.IngressRate] = rate
		}
	}
	var live status.Status
	if name := c.Args().First(); c.NArg() > 0 {
		err := withManager(func(m *manager.Manager) error {
			statuses, err := m.Status(name)
			index := slices.IndexFunc(statuses, func(s status.Status) bool { return s.Direction == direction })
			if index >= 0 {
				live = statuses[index]
			} else if err == nil {
				err = fmt.Errorf("%s: its %s is not managed; `remctl status` shows what is",
					ifname.Printable(name), direction)
			}
			return err
		})
		if err != nil {
			return pricer.Config{}, err
		}
	}
	resolved, err := live.Settings.With(changes).Resolve(direction)
	resolved.Rate = cmp.Or(resolved.Rate, live.Rate) // as measured, where remctl does not shape
	return resolved.Config, err
}
