//go:build sim

package simtest

import (
	"strconv"
	"testing"
	"time"

	"github.com/remctl/remctl/internal/product/settings"
	"github.com/remctl/remctl/internal/testnet/scenario"
	"github.com/remctl/remctl/internal/units"
)

// The wire is only 5 % faster than the shaper, so a shaper that lets too much through shows in goodput and delay.
func TestShapersDeliverTheirRate(t *testing.T) {
	for _, c := range []struct {
		shaper          string
		rate            units.Rate
		rtt             time.Duration
		settle, measure time.Duration
		mostDelayMS     float64
	}{
		{"edt", mbit, 20 * ms, 8 * sec, 10 * sec, 90}, // a frame takes 12 ms, and the first windows half a second
		{"edt", 10 * mbit, 20 * ms, 3 * sec, 4 * sec, 12},
		{"edt", 100 * mbit, 20 * ms, 2 * sec, 2 * sec, 8},
		{"edt", 940 * mbit, 15 * ms, 3 * sec, 3 * sec, 7},
		{"edt", 10 * units.Gbit, 4 * ms, 3500 * ms, 500 * ms, 7},
		{"htb", 10 * mbit, 20 * ms, 3 * sec, 4 * sec, 12},
		{"htb", 940 * mbit, 15 * ms, 3 * sec, 3 * sec, 7},
	} {
		t.Run(c.shaper+" "+c.rate.String(), func(t *testing.T) {
			flows := map[bool]int{false: 4, true: 8}[c.rate > 100*mbit]
			measure := runOnce
			if c.rate == mbit { // Whether a window has two frames or three is chance.
				measure = run
			}
			r := measure(t, scenario.Row{
				Name: "rate", Rate: c.rate, RTTs: []time.Duration{c.rtt}, Offload: c.rate > 100*mbit,
				Groups: []scenario.Group{{Flows: flows, ECN: true}}, Settings: settings.Values{"shaper": c.shaper},
			}.For(c.settle, c.measure), scenario.Remctl)
			within(t, "goodput in %", r.GoodputPct, 98, 101)
			within(t, "bulk delay in ms", r.Bulk.Mean, 0.01, c.mostDelayMS)
			within(t, "the light flow's loss in %", r.Light.LossPct, 0, 0)
		})
	}
}

// tbf charges the overhead once for a packet that stays whole, so here the datapath alone must hold the rate.
func TestBurstsOnAFastLinkPayForEveryFrame(t *testing.T) {
	const overhead = 60
	r := runOnce(t, scenario.Row{
		Name: "bursts", Rate: 300 * mbit, RTTs: []time.Duration{15 * ms}, Offload: true,
		Groups: []scenario.Group{{Flows: 4, ECN: true}}, Settings: settings.Values{"overhead": strconv.Itoa(overhead)},
	}.For(3*sec, 3*sec), scenario.Remctl)
	frames := r.GoodputPct * (1 + overhead/float64(units.FullFrame))
	within(t, "goodput with the overhead, in %", frames, 99, 100.5)
	// Beside single frames it would wait 0.03 ms.
	within(t, "the light flow's delay in ms", r.Light.Delay.Mean, 0.06, 0.5)
}
