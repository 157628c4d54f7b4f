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
	if got := at(2, status.Status{Packets: 3000, Bytes: 3e6, Marked: 25, Dropped: 400, Overflowed: 100, BacklogBytes: 5e5}); got.sent != 4*units.Mbit || got.marks != 10 || got.drops != 250 {
		t.Errorf("got %s", got.line())
	}
	if got := at(3, status.Status{Packets: 10, Bytes: 1e4}); got.sent != 0 || got.marks != 0 || got.drops != 0 {
		t.Errorf("after the counters were reset: %s", got.line())
	}
}

func TestFrameFitsAnyTerminal(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		width, height := rapid.IntRange(1, 300).Draw(t, "width"), rapid.IntRange(1, 100).Draw(t, "height")
		name := rapid.SampledFrom([]string{"wan", "x\x1b[2J\r", "広域網", "\xff"}).Draw(t, "name")
		past, now := history{}, time.Now()
		for second := range rapid.IntRange(0, 50).Draw(t, "samples") {
			report := status.Status{Interface: name, Direction: settings.Egress, Price: float64(second), Packets: uint64(second), Bytes: 1e9 * uint64(second)}
			incoming := report
			incoming.Direction = settings.Ingress
			past.add(now.Add(time.Duration(second)*time.Second), []status.Status{report, incoming})
		}
		var screen []string
		for _, row := range (Source{Name: name, Interval: time.Second}).frame(past, width, height) {
			line := render(row, width, false)
			if screen = append(screen, line); uniseg.StringWidth(line) > width || strings.ContainsAny(line, "\x1b\r\n") || len(screen) > height {
				t.Fatalf("row %d does not fit: %q", len(screen), line)
			}
		}
		if text := strings.Join(screen, "\n"); width >= 40 && height >= 15 && len(past) > 0 && strings.Count(text, "drops") != 2 {
			t.Fatalf("a chart is missing:\n%s", text)
		}
	})
}
