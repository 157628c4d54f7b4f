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

func downloadRow(rate units.Rate, rtt time.Duration, groups ...scenario.Group) scenario.Row {
	row := link(rate, groups...)
	row.Download, row.RTTs[0], row.Offload = true, rtt, rate > 100*mbit
	return row
}

func TestBBRIsNotFought(t *testing.T) {
	bbr := scenario.Group{Name: "bbr", Flows: 4, Congestion: "bbr"}
	r := run(t, downloadRow(262*mbit, 27*ms, bbr).For(3*sec, 6*sec),
		scenario.Remctl)
	within(t, "offloaded: goodput in %", r.GoodputPct, 99, 100.5)
	within(t, "resent in %", r.ResentPct, 0, 1)

	r = run(t, downloadRow(23*mbit, 84*ms, scenario.Group{Name: "bbr", Flows: 8, Congestion: "bbr", ECN: true}),
		scenario.Remctl)
	within(t, "with ECN: goodput in %", r.GoodputPct, 94, 100.5)
	within(t, "resent in %", r.ResentPct, 0, 0.05)
	within(t, "the light flow's delay in ms", r.Light.Delay.Mean, 0, 1.5)
}

func TestCallBesideACrowdLosesNothing(t *testing.T) {
	r := run(t, row(t, "crowded-call").For(2*sec, 5*sec), scenario.Remctl)
	within(t, "its loss in %", group(t, r, "call").LossPct, 0, 0)
}

func TestStreamOverItsShareKeepsThatShare(t *testing.T) {
	for dscp, mostLoss := range map[uint8]float64{0: 20, lab.EF: 40} {
		stream := scenario.Group{Name: "stream", Kind: scenario.Call, Rate: 12 * mbit, DSCP: dscp}
		r := run(t, link(30*mbit, scenario.Group{Name: "cubic", Flows: 2}, stream).For(3*sec, 5*sec), scenario.Remctl)
		within(t, "its loss in %", group(t, r, "stream").LossPct, 0, mostLoss)
		within(t, "its reordered packets", float64(group(t, r, "stream").Reordered), 0, 0)
	}
}

func TestL4SFillsTheLinkBehindWiFi(t *testing.T) {
	var goodputs lab.Series
	for range 3 {
		wifi := lab.Line{Delay: 10 * ms, Rate: 300 * mbit, SlotMin: ms, SlotMax: 4 * ms}
		network := labtest.Network(t, lab.Config{Up: lab.Line{Delay: 10 * ms}, Down: wifi})
		labtest.REM(t, network.Router(), lab.Out, settings.Values{settings.Rate: "50mbit"})
		sender := labtest.Flows(t, network, lab.TCP{L4S: true}, 1)
		time.Sleep(3 * sec)
		bottleneck := lab.Bottleneck{Node: network.Router(), Device: lab.Out, Rate: 50 * mbit}
		goodputs = append(goodputs, 100*labtest.Measure(t, bottleneck, 4*sec, sender).Goodput())
		labtest.Check(t, sender.Close())
	}
	within(t, "goodput in %", goodputs.Quantile(0.5), 75, 100.5)
}

func TestShortTransfersBeatCAKEs(t *testing.T) {
	web := row(t, "web").For(3*sec, 10*sec)
	ours, cake := run(t, web, scenario.Remctl), run(t, web, scenario.CAKE)
	within(t, "their time over CAKE's", group(t, ours, "web").TransferMS/group(t, cake, "web").TransferMS, 0.3, 0.85)
	within(t, "goodput in %", ours.GoodputPct, cake.GoodputPct, 100.5)
}

func TestTargetTradesDelayForGoodput(t *testing.T) {
	two := row(t, "two-flows").For(8*sec, 20*sec)
	low := run(t, two.With(settings.Values{"target": "2ms"}), scenario.Remctl)
	high := run(t, two.With(settings.Values{"target": "20ms"}), scenario.Remctl)
	within(t, "the delay in ms with a low target", low.Bulk.Mean, 1, 5)
	within(t, "with a high one", high.Bulk.Mean, 14, 26)
	within(t, "the points of goodput that it gains", high.GoodputPct-low.GoodputPct, 1, 10)
}
