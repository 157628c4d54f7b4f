//go:build sim

package simtest

import (
	"testing"
	"time"

	"github.com/remctl/remctl/internal/product/settings"
	"github.com/remctl/remctl/internal/testnet/lab"
	"github.com/remctl/remctl/internal/testnet/labtest"
	"github.com/remctl/remctl/internal/testnet/scenario"
	"github.com/remctl/remctl/internal/units"
)

// short returns one of the benchmark's rows with less time, under one of the shapers.
func short(t *testing.T, name, shaper string) scenario.Row {
	t.Helper()
	return row(t, name).For(5*sec, 8*sec).With(settings.Values{"shaper": shaper})
}

func link(rate units.Rate, groups ...scenario.Group) scenario.Row {
	return scenario.Row{Name: "link", Rate: rate, RTTs: []time.Duration{20 * ms}, Groups: groups}.For(5*sec, 15*sec)
}

func TestMixedTrafficSharesAsUnderCAKE(t *testing.T) {
	for _, name := range []string{"mixed-rtt", "bbr-cubic", "offload"} {
		t.Run(name, func(t *testing.T) {
			mixed := short(t, name, "edt")
			ours, cake := run(t, mixed, scenario.Remctl), run(t, mixed, scenario.CAKE)
			within(t, "Jain's index", ours.Jain, cake.Jain-0.01, 1)
			within(t, "goodput in %", ours.GoodputPct, cake.GoodputPct-1, 100.5)
			// A flow that ignores its signals keeps a queue of its own, in exchange for resending less.
			within(t, "CUBIC's delay in ms", ours.Groups[len(ours.Groups)-1].Delay.Mean, 1,
				cake.Groups[len(cake.Groups)-1].Delay.Mean+2.5)
			within(t, "resent in %", ours.ResentPct, 0, cake.ResentPct+0.3)
			within(t, "the light flow's delay in ms", ours.Light.Delay.Mean, 0, cake.Light.Delay.Mean)
			within(t, "its loss in %", ours.Light.LossPct, 0, 0.2)
		})
	}
}

// Without departure times, the marks alone must do it.
func TestMarksAloneShareTheLink(t *testing.T) {
	// The two flows trade the lead over about 6 s, and the link has a dip each time.
	existing := short(t, "dctcp-cubic", "auto").For(5*sec, 18*sec)
	existing.Existing = true
	for name, mixed := range map[string]scenario.Row{"htb": short(t, "mixed-rtt", "htb"), "another's qdisc": existing} {
		t.Run(name, func(t *testing.T) {
			r := run(t, mixed, scenario.Remctl)
			within(t, "Jain's index", r.Jain, 0.96, 1)
			within(t, "goodput in %", r.GoodputPct, 98, 100.5)
		})
	}
}

func TestFlowUnderItsShareLosesNothing(t *testing.T) {
	stream := scenario.Group{Name: "call", Kind: scenario.Flood, Rate: 1.8 * mbit}
	bursty := scenario.Group{Name: "call", Kind: scenario.Call, Rate: 12 * mbit}
	eachShaper(t, func(t *testing.T, shaper string) {
		for name, c := range map[string]struct {
			row         scenario.Row
			longestWait float64 // ms; under CAKE the first two wait 9.4 and 11.7
		}{
			"a small call":            {short(t, "small-call", shaper), 4},
			"a large call":            {short(t, "large-call", shaper), 4},
			"a stream":                {link(9.5*mbit, scenario.Group{Name: "cubic", Flows: 3}, stream), 3},
			"bursts with nobody else": {link(20*mbit, bursty), 12},
		} {
			t.Run(name, func(t *testing.T) {
				call := group(t, run(t, c.row.With(settings.Values{"shaper": shaper}), scenario.Remctl), "call")
				within(t, "loss in %", call.LossPct, 0, 0.2)
				within(t, "delay in ms", call.Delay.Mean, 0, c.longestWait)
				within(t, "reordered packets", float64(call.Reordered), 0, 0)
			})
		}
	})
}

func TestFloodsGetOneShare(t *testing.T) {
	eachShaper(t, func(t *testing.T, shaper string) {
		for _, name := range []string{"flood", "ecn-flood", "l4s-flood"} {
			t.Run(name, func(t *testing.T) {
				r := run(t, short(t, name, shaper), scenario.Remctl)
				within(t, "the flood's part in %", group(t, r, "flood").GoodputPct, 19, 25)
				within(t, "its reordered packets", float64(group(t, r, "flood").Reordered), 0, 0)
				within(t, "goodput in %", r.GoodputPct, 99, 100.5)
				within(t, "bulk delay in ms", r.Bulk.Mean, 1, 11.5) // 9 under CAKE
				within(t, "the light flow's loss in %", r.Light.LossPct, 0, 0.2)
			})
		}
	})
}

func TestL4SHasAShortQueueAndItsShare(t *testing.T) {
	eachShaper(t, func(t *testing.T, shaper string) {
		for _, name := range []string{"l4s", "l4s-cubic"} {
			t.Run(name, func(t *testing.T) {
				r := run(t, short(t, name, shaper).For(5*sec, 6*sec), scenario.Remctl)
				within(t, "its delay in ms", group(t, r, "l4s").Delay.Mean, 0, 1.2)
				within(t, "goodput in %", r.GoodputPct, 98, 100.5)
				within(t, "Jain's index", r.Jain, 0.96, 1)
			})
		}
	})
}

func TestStepInLoadIsSoonAbsorbed(t *testing.T) {
	r := run(t, row(t, "load-step").For(5*sec, 10*sec), scenario.Remctl)
	// New flows get no drop in their first burst, so that short transfers are fast. Their slow start then overshoots.
	within(t, "bulk delay in ms", r.Bulk.Mean, 1, 12)
	within(t, "goodput in %", r.GoodputPct, 99, 100.5)
}

func TestSlowFlowIsMarkedAtThePrice(t *testing.T) {
	network := labtest.Network(t, lab.Config{RTTs: []time.Duration{20 * ms, 60 * ms}})
	router := network.Router()
	labtest.REM(t, router, lab.Out, settings.Values{settings.Rate: "10mbit"})
	labtest.Flows(t, network, lab.TCP{ECN: true}, 3)
	labtest.Flows(t, network, lab.TCP{Route: lab.Route{Path: 1}, ECN: true}, 3)
	slow := labtest.Stream(t, network, lab.UDP{Rate: 0.2 * mbit, Frame: 80, ECT: true})
	time.Sleep(5 * sec)

	const samples = 1000
	var probability float64
	slow.Take()
	for range samples {
		time.Sleep(37 * ms)
		probability += labtest.Status(t, router, lab.Out)[0].Probability / samples
	}
	seen := slow.Take()
	within(t, "its marks for each that the price asks for",
		float64(seen.Marked)/float64(seen.Received)/probability, 0.85, 1.15)
}

func TestSharesHoldWithATargetOfZero(t *testing.T) {
	virtual := settings.Values{"law": "rem-rate", "target": "0", "capacity": "9mbit"}
	r := run(t, link(10*mbit, scenario.Group{Name: "cubic", Flows: 4, ECN: true}).With(virtual), scenario.Remctl)
	within(t, "goodput in %", r.GoodputPct, 80, 92)
	within(t, "bulk delay in ms", r.Bulk.Mean, 0, 5)
}
