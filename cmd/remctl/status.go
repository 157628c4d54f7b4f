package main

import (
	"errors"
	"fmt"
	"io"
	"slices"
	"time"

	"github.com/urfave/cli/v2"

	"github.com/remctl/remctl/internal/product/manager"
	"github.com/remctl/remctl/internal/product/settings"
	"github.com/remctl/remctl/internal/product/show/brief"
	"github.com/remctl/remctl/internal/product/status"
	"github.com/remctl/remctl/internal/product/text/ifname"
	"github.com/remctl/remctl/internal/units"
)

func statusCommand() *cli.Command {
	return &cli.Command{
		Name:      "status",
		Usage:     "say what one or all managed interfaces are doing",
		ArgsUsage: "[IFACE]",
		Description: `With an interface, exits 3 if it is not attached or is stale.

Examples:
  remctl status
  remctl status wan --json`,
		Flags:  []cli.Flag{switchFlag("verbose", "also show all settings, rules, prices and classes"), jsonFlag()},
		Action: showStatus,
	}
}

func showStatus(c *cli.Context) error {
	if err := wantArguments(c, 0, 1); err != nil {
		return err
	}
	var statuses []status.Status
	var recent []status.Activity
	err := withManager(func(m *manager.Manager) (err error) {
		read := m.StatusAll
		if c.NArg() > 0 {
			read = func() ([]status.Status, error) { return m.Status(c.Args().First()) }
		}
		if c.Bool("json") {
			statuses, err = read()
		} else {
			statuses, recent, err = observe(read)
		}
		return err
	})
	for index := range statuses {
		err = errors.Join(err, statuses[index].ListRules())
	}
	notAttached := errors.Is(err, manager.ErrNotAttached)
	switch {
	case err != nil && !notAttached && len(statuses) == 0:
		return err
	case c.Bool("json"):
		err = errors.Join(err, printJSON(c.App.Writer, append([]status.Status{}, statuses...)))
	case err == nil && len(statuses) == 0:
		fmt.Fprintln(c.App.Writer, "No interface is managed. Start with `remctl setup`.")
	case len(statuses) > 0 && !c.Bool("verbose"):
		var directions []brief.Direction
		for index, s := range statuses {
			directions = append(directions, brief.Direction{Status: s, Recent: recent[index]})
		}
		fmt.Fprint(c.App.Writer, brief.Text(directions, terminalWidth(c.App.Writer)))
	default:
		for index, s := range statuses {
			if index > 0 {
				fmt.Fprintln(c.App.Writer)
			}
			printStatus(c.App.Writer, s, recent[index])
		}
	}
	isStale := func(s status.Status) bool { return s.State == status.Stale }
	if notAttached || (c.NArg() > 0 && slices.ContainsFunc(statuses, isStale)) {
		return exitError{exitInactive, err}
	}
	return err
}

// observation is how long status watches the counters, to tell a busy link from an idle one.
const observation = 200 * time.Millisecond

// observe reads twice, and returns the later reports with the activity of each.
func observe(read func() ([]status.Status, error)) ([]status.Status, []status.Activity, error) {
	start := time.Now()
	first, err := read()
	if len(first) == 0 {
		return nil, nil, err
	}
	earlier := map[[2]string]status.Status{}
	for _, s := range first {
		earlier[[2]string{s.Interface, string(s.Direction)}] = s
	}
	time.Sleep(observation)
	elapsed := time.Since(start)
	statuses, err := read()
	recent := make([]status.Activity, len(statuses))
	for index, s := range statuses {
		if before, found := earlier[[2]string{s.Interface, string(s.Direction)}]; found {
			recent[index] = s.Since(before, elapsed)
		}
	}
	return statuses, recent, err
}

func printStatus(to io.Writer, s status.Status, recent status.Activity) {
	row := func(label, text string) { fmt.Fprintf(to, "  %-9s %s\n", label, text) }
	fmt.Fprintf(to, "%s %s: %s\n", ifname.Printable(s.Interface), s.Direction, s.State)
	row("verdict", s.Verdict(recent).String())
	if s.Problem != "" {
		row("problem", s.Problem)
	}
	if s.Outdated {
		row("upgrade", "an earlier release attached it; attach or set moves it to this one")
	}
	if s.Law == "" {
		return // only pieces are left
	}
	switch {
	case s.Shaper != settings.ShaperNone:
		row("shaper", fmt.Sprintf("%s at %s, limit %s (%.0f ms)",
			s.Shaper, s.Rate, s.LimitBytes, units.Milliseconds(s.Rate.Time(s.LimitBytes))))
	case s.Rate > 0:
		row("shaper", fmt.Sprintf("none; the %s qdisc drains at %s", s.Qdisc, s.Rate))
	default:
		row("shaper", fmt.Sprintf("none; the %s qdisc has had no queue to measure yet", s.Qdisc))
	}
	printLine(row, s.Line)
	row("law", fmt.Sprintf("%s, target %.4g ms, period %.4g ms, phi %g", s.Law, s.TargetMS, s.PeriodMS, s.Phi))
	row("marking", fmt.Sprintf("%s, ecn %t, fair %t", s.Marking, s.ECN, s.Fair))
	if !s.Outdated {
		printSharing(row, s)
	}
	if flags := s.Settings.WithoutRules().Flags(); flags != "" {
		row("given", flags[1:])
	}
	if s.Nftables != "" {
		row("nftables", s.Nftables)
	}
	row("price", fmt.Sprintf("%.4g (probability %.3g %%), from pricer %d", s.Price, 100*s.Probability, s.PricerPID))
	row("backlog", fmt.Sprintf("%d packets, %s, delay %.1f ms", s.BacklogPackets, s.BacklogBytes, s.DelayMS))
	row("traffic", fmt.Sprintf("%d packets (%d light), %s", s.Packets, s.Light, units.Bytes(s.Bytes)))
	row("signals", fmt.Sprintf("%d marked, %d dropped (%d from unresponsive flows), %d overflowed, %d limited",
		s.Marked, s.Dropped, s.Policed, s.Overflowed, s.Limited))
	printClasses(row, s.Sharing)
}
