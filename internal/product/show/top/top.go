package top

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"
	"time"

	"github.com/remctl/remctl/internal/flows"
	"github.com/remctl/remctl/internal/product/attachment"
	"github.com/remctl/remctl/internal/product/hosts"
	"github.com/remctl/remctl/internal/product/settings"
	"github.com/remctl/remctl/internal/product/show/screen"
	"github.com/remctl/remctl/internal/product/text/ifname"
	"github.com/remctl/remctl/internal/units"
)

// longestStep is the longest time between scans. A crowded table soon gives an idle flow's slot away.
const longestStep = 500 * time.Millisecond

// Source is an interface whose use is to be shown. It must be used in the interface's network namespace.
type Source struct {
	Name      string
	Interval  time.Duration
	MostFlows int    // of each host
	Only      string // the name or address of the hosts to list; "" for all
	// If Lines has a screen of this size, it prints each report as a table that fits.
	Width, Height int
	// Read calls visit for each direction, or returns attachment.ErrNotAttached.
	Read func(visit func(settings.Direction, settings.Settings, flows.Table) error) error

	nat    hosts.NAT
	meters []*meter
	since  time.Time
	steps  int // of this interval
}

// ErrUnknownHost is Start's error if Only stands for no host.
var ErrUnknownHost = errors.New("host")

// Start begins the first interval. It fails if the interface is not attached.
func (s *Source) Start() error {
	s.since = time.Now()
	if err := s.scan(); err != nil || s.Only == "" || len(s.meters) == 0 || s.meters[0].problem != "" {
		return err
	}
	if _, err := s.meters[0].directory.Select(s.Only); err != nil {
		return fmt.Errorf("%w: %w", ErrUnknownHost, err)
	}
	return nil
}

// Close closes what the Source has opened.
func (s *Source) Close() error { return s.nat.Close() }

func (s *Source) scan() error {
	earlier := map[settings.Direction]*meter{}
	for _, m := range s.meters {
		earlier[m.direction] = m
	}
	s.meters = nil
	return s.Read(func(direction settings.Direction, resolved settings.Settings, table flows.Table) error {
		m := earlier[direction]
		if m == nil {
			m = newMeter(direction, &s.nat)
		}
		s.meters = append(s.meters, m)
		if table != nil {
			m.scanRules(table)
		}
		return m.scan(table, resolved)
	})
}

func (s *Source) stepsPerInterval() int   { return int((s.Interval + longestStep - 1) / longestStep) }
func (s *Source) stepTime() time.Duration { return s.Interval / time.Duration(s.stepsPerInterval()) }

// step scans, and returns a report if that ends an interval. An interface that has gone may come back after a redial.
func (s *Source) step() (*Report, error) {
	now := time.Now()
	if err := s.scan(); err != nil && !errors.Is(err, attachment.ErrNotAttached) {
		return nil, err
	}
	if len(s.meters) == 0 {
		s.since, s.steps = now, 0
	} else if s.steps++; s.steps == s.stepsPerInterval() {
		report := &Report{Time: now, Interface: s.Name, IntervalMS: units.Milliseconds(now.Sub(s.since))}
		for _, m := range s.meters {
			if m.since.Before(now) { // one that has just appeared has measured nothing
				report.Directions = append(report.Directions, m.take(now, s.MostFlows, s.Only))
			}
		}
		if s.since, s.steps = now, 0; len(report.Directions) > 0 {
			return report, nil
		}
	}
	return nil, nil
}

func (s *Source) waiting() string {
	return ifname.Printable(s.Name) + " is not attached; waiting for it"
}

// Lines prints count reports, or with 0 goes on until ctx ends.
func (s *Source) Lines(ctx context.Context, to, notices io.Writer, asJSON bool, count int) error {
	ticker := time.NewTicker(s.stepTime())
	defer ticker.Stop()
	for printed := 0; count == 0 || printed < count; {
		select {
		case <-ctx.Done():
			return nil
		case <-ticker.C:
		}
		wasThere := len(s.meters) > 0
		report, err := s.step()
		switch {
		case err == nil && wasThere && len(s.meters) == 0:
			fmt.Fprintln(notices, "remctl:", s.waiting())
		case report != nil && asJSON:
			printed, err = printed+1, json.NewEncoder(to).Encode(report)
		case report != nil && s.Height > 0:
			printed++
			lines := report.frame(s.Width, s.Height, false, "A pipe or --json gets all hosts.")
			_, err = fmt.Fprintln(to, strings.Join(lines, "\n"))
		case report != nil:
			printed++
			_, err = io.WriteString(to, report.text())
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// Live draws on a terminal until ctx ends or a key says so.
func (s *Source) Live(ctx context.Context, terminal, keyboard *os.File) error {
	var latest *Report
	return screen.View{
		Interval: s.stepTime(),
		Update: func() error {
			report, err := s.step()
			if report != nil || len(s.meters) == 0 {
				latest = report
			}
			return err
		},
		Lines: func(width, height int, styled bool) []string {
			switch {
			case len(s.meters) == 0:
				return []string{cut(s.waiting(), width)}
			case latest == nil:
				return []string{cut(ifname.Printable(s.Name)+": measuring", width)}
			}
			return latest.frame(width, height, styled, "q quits. SHARE is of the direction's traffic.")
		},
	}.Show(ctx, terminal, keyboard)
}
