//go:build sim

package simtest

import (
	"testing"
	"time"

	"github.com/remctl/remctl/internal/product/settings"
	"github.com/remctl/remctl/internal/testnet/lab"
	"github.com/remctl/remctl/internal/testnet/scenario"
)

// partOf returns a group's part of all goodput, in %.
func partOf(t *testing.T, r scenario.Result, name string) float64 {
	t.Helper()
	return 100 * group(t, r, name).GoodputPct / r.GoodputPct
}

func TestHostsGetEqualShares(t *testing.T) {
	unlike := short(t, "hosts", "edt")
	unlike.RTTs = []time.Duration{60 * ms, 10 * ms}
	unlike.Groups = []scenario.Group{{Name: "one"}, {Name: "four", Host: 1, Flows: 4, Congestion: "bbr"}}
	for name, hosts := range map[string]scenario.Row{
		"behind NAT": short(t, "hosts-nat", "edt"), "IPv6": short(t, "hosts-ipv6", "edt"),
		"HTB": short(t, "hosts", "htb"),
	} {
		t.Run(name, func(t *testing.T) {
			r := run(t, hosts, scenario.Remctl)
			within(t, "the part of the host with one flow, in %", partOf(t, r, "one"), 45, 55)
			within(t, "goodput in %", r.GoodputPct, 97, 100.5)
		})
	}
	// One CUBIC flow on a longer path is under its share for seconds after each backoff.
	t.Run("unlike paths and senders", func(t *testing.T) {
		within(t, "the part of the host with one flow, in %", partOf(t, run(t, unlike, scenario.Remctl), "one"), 41, 55)
	})
	t.Run("incoming", func(t *testing.T) {
		r := run(t, short(t, "download-hosts", "edt").For(6*sec, 12*sec), scenario.Remctl)
		within(t, "the part of the host with one flow, in %", partOf(t, r, "one"), 45, 55)
	})
	t.Run("hosts=none", func(t *testing.T) {
		r := run(t, short(t, "hosts", "edt").With(settings.Values{"hosts": "none"}), scenario.Remctl)
		within(t, "the part of the host with one flow, in %", partOf(t, r, "one"), 4, 8)
	})
}

func TestClassesKeepTheirThresholds(t *testing.T) {
	eachShaper(t, func(t *testing.T, shaper string) {
		within(t, "the part of CS1 in %", partOf(t, run(t, short(t, "cs1", shaper), scenario.Remctl), "cs1"), 5, 9)
		within(t, "that of an EF flood", partOf(t, run(t, short(t, "ef-flood", shaper), scenario.Remctl), "ef"), 23, 27)
	})
	within(t, "CS1 alone in %", run(t, short(t, "cs1-alone", "edt"), scenario.Remctl).GoodputPct, 99, 100.5)

	// This call is far over the share of one flow in seventeen.
	call := scenario.Group{Name: "call", Kind: scenario.Call, Rate: 4 * mbit, DSCP: lab.EF}
	r := run(t, link(20*mbit, scenario.Group{Name: "cubic", Flows: 16}, call), scenario.Remctl)
	within(t, "the loss of a call marked EF, in %", group(t, r, "call").LossPct, 0, 0.2)
}

func TestRulesSetRatesAndWeights(t *testing.T) {
	first := lab.Source(0, false).String()
	two := link(50*mbit, scenario.Group{Name: "ruled", Flows: 2}, scenario.Group{Name: "other", Host: 1, Flows: 4})
	two = two.For(2*sec, 3*sec)
	eachShaper(t, func(t *testing.T, shaper string) {
		limited := settings.Values{"shaper": shaper, "host": first + ",rate=10mbit"}
		within(t, "a limited host's part in %", partOf(t, run(t, two.With(limited), scenario.Remctl), "ruled"), 18, 21)

		weighted := settings.Values{"shaper": shaper, "host": first + ",weight=3"}
		within(t, "a weighted host's", partOf(t, run(t, two.With(weighted), scenario.Remctl), "ruled"), 70, 80)
	})
}

// Little enough traffic to let the pricer of such a link sleep.
func TestSlowHostIsLimitedOnAFastLink(t *testing.T) {
	stream := link(900*mbit, scenario.Group{Name: "stream", Kind: scenario.Flood, Rate: 3 * mbit})
	r := run(t, stream.With(settings.Values{"host": lab.Source(0, false).String() + ",rate=1mbit"}), scenario.Remctl)
	within(t, "its Mbit/s", 9*r.GoodputPct, 0.97, 1.03)
}

func TestIncomingDropsAreCharged(t *testing.T) {
	eachShaper(t, func(t *testing.T, shaper string) {
		r := run(t, short(t, "download-crowd", shaper), scenario.Remctl)
		within(t, "the light flow's delay in ms", r.Light.Delay.Mean, 0, 8)
		within(t, "its loss in %", r.Light.LossPct, 0, 0.2)
		within(t, "goodput in %", r.GoodputPct, 80, 95)

		// Most of the flood is dropped, and is charged for half the link.
		flood := scenario.Group{Name: "flood", Kind: scenario.Flood, Rate: 8 * mbit}
		flooded := link(10*mbit, scenario.Group{Name: "cubic", Flows: 4}, flood).With(settings.Values{"shaper": shaper})
		flooded.Download = true
		within(t, "what a flood leaves, in %", group(t, run(t, flooded, scenario.Remctl), "cubic").GoodputPct, 20, 60)
	})
}
