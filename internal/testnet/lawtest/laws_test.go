// Package lawtest checks the price laws, and the sum of prices, on real TCP.
package lawtest

import (
	"fmt"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/remctl/remctl/internal/product/settings"
	"github.com/remctl/remctl/internal/testnet/lab"
	"github.com/remctl/remctl/internal/testnet/labtest"
	"github.com/remctl/remctl/internal/units"
	"github.com/remctl/remctl/pricer"
)

// loaded returns a link that is shaped and priced with nothing but a rate and a law, under CUBIC with ECN.
func loaded(t testing.TB, law string, rate units.Rate, flows int) (*lab.Network, lab.Bottleneck, *lab.Flows) {
	network := labtest.Network(t, lab.Config{RTTs: []time.Duration{20 * time.Millisecond}, Offload: rate >= units.Gbit})
	labtest.REM(t, network.Router(), lab.Out, settings.Values{"rate": rate.String(), "law": law})
	return network, lab.Bottleneck{Node: network.Router(), Device: lab.Out, Rate: rate}, labtest.Flows(t, network, lab.TCP{ECN: true}, flows)
}

func TestSetSwitchesThroughEveryLaw(t *testing.T) {
	laws := pricer.Laws()
	network, link, flows := loaded(t, laws[0].Name, 10*units.Mbit, 6)
	labtest.Measure(t, link, 2*time.Second)
	for _, law := range append(laws[1:], laws[0]) {
		labtest.Set(t, network.Router(), lab.Out, settings.Values{"law": law.Name})
		before := labtest.Status(t, network.Router(), lab.Out)[0]
		got := labtest.Measure(t, link, 1500*time.Millisecond, flows)
		after := labtest.Status(t, network.Router(), lab.Out)[0]

		marks := after.Marked - before.Marked
		t.Logf("%-10s goodput %.0f %%, delay %.1f ms, %d marks", law.Name, 100*got.Goodput(), got.Delays.Mean(), marks)
		if after.Law != law.Name || after.Problem != "" || marks == 0 {
			t.Errorf("%s: status shows law %s, problem %q and %d new marks", law.Name, after.Law, after.Problem, marks)
		}
		// Without a law at work, the queue stays near its limit of 100 ms.
		if got.Goodput() < 0.5 || got.Delays.Mean() > 50 {
			t.Errorf("%s: want over half of the link, with a queue under 50 ms", law.Name)
		}
	}
}

// BenchmarkDefaults reports each law's goodput and mean delay with derived settings. Run it with -benchtime 1x.
func BenchmarkDefaults(b *testing.B) {
	for _, load := range []struct {
		rate        units.Rate
		flows, many int // many links run side by side
		settle      time.Duration
	}{
		{units.Mbit, 2, 8, 8 * time.Second}, {10 * units.Mbit, 4, 8, 6 * time.Second},
		{100 * units.Mbit, 8, 4, 5 * time.Second}, {units.Gbit, 16, 1, 4 * time.Second},
	} {
		for laws := range slices.Chunk(pricer.Laws(), load.many) {
			b.Run(fmt.Sprintf("%gmbit", float64(load.rate/units.Mbit)), func(b *testing.B) {
				var running sync.WaitGroup
				results, errs := make([]lab.Measurement, len(laws)), make([]error, len(laws))
				for index, law := range laws {
					_, link, flows := loaded(b, law.Name, load.rate, load.flows)
					running.Go(func() {
						time.Sleep(load.settle)
						results[index], errs[index] = link.Measure(b.Context(), load.settle, flows)
					})
				}
				running.Wait()
				for index, law := range laws {
					labtest.Check(b, errs[index])
					b.ReportMetric(100*results[index].Goodput(), law.Name+"-%")
					b.ReportMetric(results[index].Delays.Mean(), law.Name+"-ms")
				}
			})
		}
	}
}
