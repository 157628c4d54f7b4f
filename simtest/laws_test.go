//go:build sim

package simtest

import (
	"fmt"
	"testing"
	"time"

	"github.com/remctl/remctl/internal/product/settings"
	"github.com/remctl/remctl/internal/testnet/lab"
	"github.com/remctl/remctl/internal/testnet/labtest"
	"github.com/remctl/remctl/internal/testnet/scenario"
	"github.com/remctl/remctl/internal/units"
	"github.com/remctl/remctl/pricer"
)

// Without a law at work, the queue would stand near its limit of 100 ms.
func TestSetSwitchesThroughEveryLaw(t *testing.T) {
	testbed, err := row(t, "basic-ecn").For(2*sec, sec).Build(scenario.Remctl)
	labtest.Check(t, err)
	defer func() { labtest.Check(t, testbed.Close()) }()
	_, err = testbed.Run(t.Context())
	labtest.Check(t, err)
	laws := pricer.Laws()
	for _, law := range append(laws[1:], laws[0]) {
		labtest.Set(t, testbed.Shaper, lab.Out, settings.Values{settings.Law: law.Name})
		time.Sleep(2 * sec)
		before := labtest.Status(t, testbed.Shaper, lab.Out)[0]
		r, err := testbed.Measure(t.Context(), 3*sec)
		labtest.Check(t, err)
		after := labtest.Status(t, testbed.Shaper, lab.Out)[0]

		marks := after.Marked - before.Marked
		t.Logf("%-10s goodput %.1f %%, delay %.1f ms, %d marks", law.Name, r.GoodputPct, r.Bulk.Mean, marks)
		if after.Law != law.Name || after.Problem != "" || marks == 0 {
			t.Errorf("%s: status shows law %s, problem %q and %d new marks", law.Name, after.Law, after.Problem, marks)
		}
		within(t, law.Name+": goodput in %", r.GoodputPct, 94, 100.5)
		within(t, law.Name+": bulk delay in ms", r.Bulk.Mean, 2, 22)
	}
}

// BenchmarkDefaults reports each law's goodput and mean delay with derived settings. Run it with -benchtime 1x.
func BenchmarkDefaults(b *testing.B) {
	for _, load := range []struct {
		rate  units.Rate
		flows int
		phase time.Duration
	}{{mbit, 2, 15 * sec}, {10 * mbit, 4, 10 * sec}, {100 * mbit, 8, 5 * sec}, {units.Gbit, 16, 4 * sec}} {
		for _, law := range pricer.Laws() {
			b.Run(fmt.Sprintf("%gmbit/%s", float64(load.rate/mbit), law.Name), func(b *testing.B) {
				r, err := scenario.Row{
					Rate: load.rate, RTTs: []time.Duration{20 * ms}, Offload: load.rate >= units.Gbit,
					Groups:   []scenario.Group{{Flows: load.flows, ECN: true}},
					Settings: settings.Values{settings.Law: law.Name},
				}.For(load.phase, load.phase).Run(b.Context(), scenario.Remctl)
				labtest.Check(b, err)
				b.ReportMetric(r.GoodputPct, "%goodput")
				b.ReportMetric(r.Bulk.Mean, "ms")
			})
		}
	}
}
