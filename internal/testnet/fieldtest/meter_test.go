// Package fieldtest has only tests: real traffic through real shapers and devices.
// They use HTB in the host's kernel, and EDT in the guests of `make vmtest`.
package fieldtest

import (
	"fmt"
	"maps"
	"sync"
	"testing"
	"time"

	"gonum.org/v1/gonum/stat"

	"github.com/remctl/remctl/internal/product/settings"
	"github.com/remctl/remctl/internal/testnet/lab"
	"github.com/remctl/remctl/internal/testnet/labtest"
	"github.com/remctl/remctl/internal/units"
)

func spell(rate units.Rate) string { return fmt.Sprintf("%.0fbit", float64(rate)) }

// shaped returns the settings for this kernel's shaper at a rate, and any others.
func shaped(rate units.Rate, others ...settings.Values) settings.Values {
	values := settings.Values{settings.Rate: spell(rate), "shaper": string(shaper)}
	for _, more := range others {
		maps.Copy(values, more)
	}
	return values
}

// neverEmpty keeps a queue of ECN-capable traffic standing, so that a test sees the shaper and not the law.
var neverEmpty = settings.Values{"target": "50ms", "limit": "1s", "fair": "false"}

// progress returns how many frames have arrived so far.
type progress func() int

func ofFlows(flows *lab.Flows) progress {
	return func() (frames int) {
		for _, info := range flows.Info() {
			frames += int(info.Delivered)
		}
		return frames
	}
}

func ofStream(stream *lab.Stream) progress {
	var frames int
	return func() int {
		frames += stream.Take().Received
		return frames
	}
}

// load is traffic through a shaper, whose frames should each take the given time.
type load struct {
	name    string
	arrived progress
	each    time.Duration
}

// measure returns the delivered rate as a fraction of the expected one: overall, by least squares, which the steps of
// single packets do not disturb, and as the median of short windows, which leaves out the stalls of a virtual machine.
func (l load) measure(duration time.Duration) (overall, steady float64) {
	interval := max(10*time.Millisecond, duration/100)
	var seconds, served []float64
	l.arrived() // the first reading may have a backlog to work through
	for start := time.Now(); time.Since(start) < duration; time.Sleep(interval) {
		served = append(served, float64(l.arrived())*l.each.Seconds())
		seconds = append(seconds, time.Since(start).Seconds())
	}
	_, overall = stat.LinearRegression(seconds, served, nil, false)
	window := min(max(150*l.each, 2*interval), duration/2).Seconds()
	var slopes lab.Series
	for from, to := 0, 0; to < len(seconds); to++ {
		for ; seconds[to]-seconds[from] >= window; from++ {
			slopes = append(slopes, (served[to]-served[from])/(seconds[to]-seconds[from]))
		}
	}
	return overall, slopes.Quantile(0.5)
}

// checkRates measures the loads at the same time. It is strict above, where a fault would
// fill the modem, and lenient below, since a busy machine loses time that no shaper gets back.
func checkRates(t *testing.T, duration time.Duration, loads ...load) {
	var measuring sync.WaitGroup
	for _, l := range loads {
		measuring.Go(func() {
			overall, steady := l.measure(duration)
			t.Logf("%s: delivered %.2f %% of the rate, and %.2f %% in the median window", l.name, 100*overall, 100*steady)
			if within := min(overall, steady) <= 1.02 && max(overall, steady) >= leastRate; !within {
				t.Errorf("%s: want %.0f to 102 %%", l.name, 100*leastRate)
			}
		})
	}
	measuring.Wait()
}

// waitForQueue returns when the router's shaper holds packets back.
func waitForQueue(t *testing.T, network *lab.Network, least units.Bytes) {
	t.Helper()
	c := connect(t, network.Router())
	labtest.Eventually(t, "a queue stands", func() bool { return c.qdiscs(lab.Out).Root.Stats.Backlog >= least })
}
