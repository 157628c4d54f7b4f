//go:build !vm

package tcctl_test

import (
	"testing"

	"github.com/remctl/remctl/internal/testnet/labtest"
	"github.com/remctl/remctl/internal/units"
	"github.com/remctl/remctl/loader"
	"github.com/remctl/remctl/tcctl"
)

func TestHTBAsTcSeesIt(t *testing.T) {
	h := newHost(t)
	before, classifier := h.shell("tc qdisc show"), program(t, loader.LoadClassifier)
	atm, ptm, packets := shape(8*units.Mbit), shape(65*units.Mbit), shape(units.Gbit)
	atm.Framing, ptm.Framing.LinkLayer, packets.LimitPackets = units.Framing{Overhead: 26, MPU: 96,
		LinkLayer: units.ATM}, units.PTM, 120
	for _, c := range []struct {
		shape tcctl.Shape
		shown []string
	}{
		{shape(100 * units.Kbit), []string{"root rate 100Kbit ceil 100Kbit", "limit 100000b"}},
		{packets, []string{"root rate 1Gbit", "limit 120p"}},
		{shape(400 * units.Gbit), []string{"root rate 400Gbit ceil 400Gbit", "limit 100000b"}},
		{atm, []string{"root rate 8Mbit overhead 26", "linklayer atm", "mpu 96b"}},
		{ptm, []string{"root rate 64Mbit"}},
	} {
		labtest.Check(t, h.ShapeHTB(h.wan, h.qdiscs(h.wan).Root, c.shape, classifier))
		checkContains(t, h.shell("tc -d class show dev wan; tc qdisc show dev wan"), c.shown...)

		lowered := tcctl.Shape{Limit: 5000, LimitPackets: c.shape.LimitPackets / 40}
		labtest.Check(t, h.SetHTBLimit(h.wan.Index, lowered))
		if shown := h.shell("tc qdisc show dev wan | grep -cE 'fifo .* limit (8750b|5000b|3p)'"); shown[0] != '2' {
			t.Errorf("%s of the two FIFOs have the lower limit", shown)
		}

		shaped := h.shell("tc -d class show dev wan")
		for _, to := range []tcctl.Shape{shape(3 * units.Mbit), c.shape} {
			labtest.Check(t, h.SetHTBRate(h.wan.Index, to))
			if now := h.shell("tc -d class show dev wan"); (now == shaped) != (to == c.shape) {
				t.Errorf("at %s:\n%s\nand after a change to %s:\n%s", c.shape.Rate, shaped, to.Rate, now)
			}
		}
	}
	labtest.Check(t, h.Unshape(h.wan.Index, h.qdiscs(h.wan).Root))
	if h.SetHTBRate(h.wan.Index, atm) == nil {
		t.Error("the rate of a shaper that is gone was set")
	}
	h.link("wan") // Its errors must not be left for the next request.
	if after := h.shell("tc qdisc show"); after != before {
		t.Errorf("before:\n%s\nafter:\n%s", before, after)
	}
}

func TestSplitterNeverTakesPacketsForBytes(t *testing.T) {
	h, packets := newHost(t), shape(units.Gbit)
	packets.LimitPackets = 120
	labtest.Check(t, h.ShapeHTB(h.wan, tcctl.Qdisc{}, packets, program(t, loader.LoadClassifier)))
	checkContains(t, h.shell("tc -raw -json qdisc show dev wan | grep -o '\"kind\":\"tbf\"[^}]*'"), `"limit":100000`)
}

func TestChangingHTBKeepsItsQueue(t *testing.T) {
	h, classifier := newHost(t), program(t, loader.LoadClassifier)
	labtest.Check(t, h.ShapeHTB(h.wan, tcctl.Qdisc{}, shape(100*units.Kbit), classifier))
	h.sendFrames(90)
	labtest.Check(t, h.ShapeHTB(h.wan, h.qdiscs(h.wan).Root, shape(110*units.Kbit), classifier))
	if got := h.qdiscs(h.wan).Root.Stats; got.Backlog == 0 || got.Sent+got.Backlog != 90_000 {
		t.Errorf("of 90 frames: %+v", got)
	}
}

func TestSomeonesShaperIsNotOurs(t *testing.T) {
	for _, theirs := range []string{"handle 1: htb", "handle 7265: pfifo",
		"handle 1: tbf rate 1mbit burst 5k limit 9k"} {
		h := newHost(t, "tc qdisc add dev wan root "+theirs)
		root := h.qdiscs(h.wan).Root
		labtest.Check(t, h.Unshape(h.wan.Index, root))
		if root.Ours || h.qdiscs(h.wan).Root != root {
			t.Errorf("%s was taken for ours", theirs)
		}
	}
}
