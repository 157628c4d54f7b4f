package watch

import (
	"strings"
	"testing"
	"time"

	"github.com/rivo/uniseg"
	"pgregory.net/rapid"

	"github.com/remctl/remctl/internal/product/settings"
	"github.com/remctl/remctl/internal/product/status"
	"github.com/remctl/remctl/internal/units"
)

func TestRatesComeFromCounters(t *testing.T) {
	past, start := history{}, time.Now()
	at := func(seconds time.Duration, report status.Status) Sample {
		return past.add(start.Add(seconds*time.Second), []status.Status{report})[0]
	}
	at(0, status.Status{Packets: 1000, Bytes: 1e6, Marked: 5})
	// A quarter of 2 MB is dropped in 2 s, and another stays in the queue.
	got := at(2, status.Status{Packets: 3000, Bytes: 3e6, Marked: 25, Dropped: 400, Overflowed: 100, BacklogBytes: 5e5})
	if got.recent.Sent != 4*units.Mbit || got.recent.Marks != 10 || got.recent.Drops != 250 {
		t.Errorf("got %s", got.line())
	}
	if got := at(3, status.Status{Packets: 10, Bytes: 1e4}); got.recent.Sent != 0 || got.recent.Marks != 0 ||
		got.recent.Drops != 0 {
		t.Errorf("after the counters were reset: %s", got.line())
	}
}

func TestFrameFitsAnyTerminal(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		width, height := rapid.IntRange(1, 300).Draw(t, "width"), rapid.IntRange(1, 100).Draw(t, "height")
		name := rapid.SampledFrom([]string{"wan", "x\x1b[2J\r", "広域網", "\xff"}).Draw(t, "name")
		past, now := history{}, time.Now()
		for second := range rapid.IntRange(0, 50).Draw(t, "samples") {
			report := status.Status{
				Interface: name, Direction: settings.Egress, State: status.Active,
				Price: float64(second), Packets: uint64(second), Bytes: 1e9 * uint64(second),
			}
			incoming := report
			incoming.Direction = settings.Ingress
			past.add(now.Add(time.Duration(second)*time.Second), []status.Status{report, incoming})
		}
		var screen []string
		for _, row := range (Source{Name: name, Interval: time.Second}).frame(past, width, height) {
			line := render(row, width, false)
			if screen = append(screen, line); uniseg.StringWidth(line) > width ||
				strings.ContainsAny(line, "\x1b\r\n") || len(screen) > height {
				t.Fatalf("row %d does not fit: %q", len(screen), line)
			}
		}
		text := strings.Join(screen, "\n")
		if width >= 40 && height >= 12 && len(past) > 0 && strings.Count(text, "drops") != 2 {
			t.Fatalf("a chart is missing:\n%s", text)
		}
	})
}

func TestSmallScreensShowWhatMatters(t *testing.T) {
	const problem = "the pricer is not running, so nothing is marked or dropped early; " +
		"repair it with `remctl attach wan`"
	for _, size := range [][2]int{{80, 24}, {45, 12}} {
		for state, phrases := range map[status.State][]string{
			status.Active: {"pppoe-wan egress: holding the queue at 5 ms", "holding the queue at 12 ms", "19 Mbit/s",
				"q quits"},
			status.Stale: {"pppoe-wan ingress: needs repair", "attach wan`", "q quits"},
		} {
			past, now := history{}, time.Now()
			for second := range uint64(30) {
				out := status.Status{
					Interface: "pppoe-wan", Direction: settings.Egress, State: status.Active,
					Shaper: settings.ShaperEDT,
					Law:    "rem", Rate: 19 * units.Mbit, TargetMS: 5, DelayMS: 5, Packets: second,
					Bytes: 19e6 / 8 * second,
				}
				in := out
				in.Direction, in.State, in.Problem, in.DelayMS = settings.Ingress, state, problem, 12
				past.add(now.Add(time.Duration(second)*time.Second), []status.Status{out, in})
			}
			var screen string
			for _, row := range (Source{Interval: time.Second}).frame(past, size[0]-1, size[1]) {
				line := render(row, size[0]-1, false)
				if screen += line + "\n"; line != render(row, 1000, false) {
					t.Errorf("at %v this is cut: %s", size, line)
				}
			}
			t.Log("\n" + screen)
			for _, phrase := range phrases {
				if !strings.Contains(screen, phrase) {
					t.Errorf("at %v, %q is missing", size, phrase)
				}
			}
		}
	}
}

func TestShowsTheRateInForceAndTheLinesDelay(t *testing.T) {
	report := status.Status{State: status.Active, Direction: settings.Egress, Rate: 23 * units.Mbit, Line: status.Line{
		LineDelayMS: new(4.2), MinRate: units.Mbit, Reflectors: []status.Reflector{{State: status.Answering}},
	}}
	past := history{}
	line, screen := past.add(time.Now(), []status.Status{report})[0].line(), ""
	for _, row := range (Source{Interval: time.Second}).frame(past, 80, 24) {
		screen += render(row, 80, false) + "\n"
	}
	for _, text := range []string{line, screen} {
		words := strings.Join(strings.Fields(text), " ")
		if !strings.Contains(words, "23 Mbit/s") || !strings.Contains(words, "line 4.2 ms") {
			t.Errorf("the rate or the delay is missing:\n%s", text)
		}
	}
}
