package scenario

import (
	"fmt"
	"io"
	"time"

	"github.com/remctl/remctl/internal/product/manager"
	"github.com/remctl/remctl/internal/testnet/lab"
	"github.com/remctl/remctl/internal/units"
)

// tracer prints a time series. A nil one does nothing.
type tracer struct {
	out         io.Writer
	interval    time.Duration
	start, last time.Time
	seen        []seen // of each group, at the last line
}

type seen struct {
	bytes        units.Bytes
	delays, lost int
}

// Trace makes the testbed print a line about every interval, from the start of the traffic: remctl's backlog,
// price and counters, and each group's share of the rate in %, its mean delay in ms and its lost packets.
func (t *Testbed) Trace(out io.Writer, interval time.Duration) {
	t.trace = &tracer{out: out, interval: interval}
}

func (t *tracer) restart(groups []*traffic) {
	if t == nil {
		return
	}
	t.last, t.seen = time.Now(), make([]seen, len(groups))
	if !t.start.IsZero() {
		fmt.Fprintln(t.out, "# the measurement begins")
		return
	}
	t.start = t.last
	fmt.Fprintf(t.out, "#%6s %8s %9s %7s %7s %7s", "s", "queue_ms", "price", "prob", "marked", "dropped")
	for _, group := range groups {
		fmt.Fprintf(t.out, " %8s%% %6s %5s", group.Name, "ms", "lost")
	}
	fmt.Fprintln(t.out)
}

func (t *tracer) step(testbed *Testbed) error {
	if t == nil || time.Since(t.last) < t.interval {
		return nil
	}
	now := time.Now()
	fmt.Fprintf(t.out, "%7.2f", now.Sub(t.start).Seconds())
	if err := t.printStatus(testbed); err != nil {
		return err
	}
	for index, group := range testbed.groups {
		group.collect()
		before := t.seen[index]
		t.seen[index] = seen{group.total(), len(group.delays), group.lost}
		share := units.RateOf(group.total()-before.bytes, now.Sub(t.last)) / testbed.row.Rate
		fmt.Fprintf(t.out, " %9.1f %6.2f %5d",
			100*float64(share), group.delays[before.delays:].Mean(), group.lost-before.lost)
	}
	t.last = now
	_, err := fmt.Fprintln(t.out)
	return err
}

func (t *tracer) printStatus(testbed *Testbed) error {
	if testbed.contender != Remctl {
		_, err := fmt.Fprintf(t.out, " %8s %9[1]s %7[1]s %7[1]s %7[1]s", "-")
		return err
	}
	return testbed.Shaper.Manage(func(m *manager.Manager) error {
		directions, err := m.Status(lab.Out)
		if err != nil {
			return err
		}
		now := directions[len(directions)-1] // ingress, if the row has it
		fmt.Fprintf(t.out, " %8.2f %9.3f %7.4f %7d %7d",
			now.DelayMS, now.Price, now.Probability, now.Marked, now.Dropped)
		return nil
	})
}
