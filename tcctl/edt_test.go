//go:build vm

package tcctl_test

import (
	"strings"
	"testing"

	tc "github.com/florianl/go-tc"

	"github.com/remctl/remctl/internal/testnet/labtest"
	"github.com/remctl/remctl/internal/units"
	"github.com/remctl/remctl/loader"
	"github.com/remctl/remctl/tcctl"
)

func TestEDTTreeFollowsTheFirstRate(t *testing.T) {
	h := newHost(t, "ip link add multi up numtxqueues 3 type veth")
	before, classifier := h.shell("tc qdisc show"), program(t, loader.LoadClassifier)
	for _, link := range []tcctl.Link{h.wan, h.link("multi")} {
		for _, c := range []struct {
			rates []units.Rate
			kinds map[string]int
		}{
			{[]units.Rate{100 * units.Kbit, 400 * units.Gbit}, map[string]int{"tbf": 1, "red": 1, "prio": 1, "fq": 3}},
			{[]units.Rate{units.Gbit, units.Mbit}, map[string]int{"tbf": 0, "red": link.TxQueues, "fq": link.TxQueues}},
		} {
			labtest.Check(t, h.ShapeHTB(link, h.qdiscs(link).Root, shape(units.Mbit), classifier))
			for _, rate := range c.rates {
				wanted := shape(rate)
				wanted.Classifier = classifier
				labtest.Check(t, h.ShapeEDT(link, h.qdiscs(link).Root, wanted))
				shown := h.shell("tc qdisc show dev " + link.Name)
				for kind, count := range c.kinds {
					if strings.Count(shown, "qdisc "+kind+" ") != count || !h.qdiscs(link).Root.Ours {
						t.Errorf("%s at %s, want %d of %s:\n%s", link.Name, rate, count, kind, shown)
					}
				}
				checkContains(t, shown, "nopacing", "horizon 30s")
			}
		}
		labtest.Check(t, h.Unshape(link.Index, h.qdiscs(link).Root))
	}
	if after := h.shell("tc qdisc show"); after != before {
		t.Errorf("before:\n%s\nafter:\n%s", before, after)
	}
}

func TestOnlyFastLinksKeepBursts(t *testing.T) {
	h, classifier := newHost(t), program(t, loader.LoadClassifier)
	for _, c := range []struct {
		rate units.Rate
		want bool
	}{{200 * units.Mbit, false}, {300 * units.Mbit, true}, {200 * units.Mbit, false}} {
		wanted := shape(c.rate)
		wanted.Classifier = classifier
		labtest.Check(t, h.ShapeEDT(h.wan, h.qdiscs(h.wan).Root, wanted))
		if shown := h.shell("tc qdisc show dev wan"); strings.Contains(shown, "timer_slack 500us") != c.want {
			t.Errorf("at %s:\n%s", c.rate, shown)
		}
	}
}

func TestChangingEDTKeepsItsQueue(t *testing.T) {
	h := newHost(t)
	wanted := shape(100 * units.Kbit)
	wanted.Classifier = program(t, loader.LoadClassifier)
	labtest.Check(t, h.ShapeEDT(h.wan, tcctl.Qdisc{}, wanted))
	h.sendFrames(90)
	wanted.Rate = 110 * units.Kbit
	labtest.Check(t, h.ShapeEDT(h.wan, h.qdiscs(h.wan).Root, wanted))
	if got := h.qdiscs(h.wan).Root.Stats; got.Backlog == 0 || got.Sent+got.Backlog != 90_000 {
		t.Errorf("of 90 frames: %+v", got)
	}
}

func TestUndecodableQdiscElsewhereHasNoEffect(t *testing.T) {
	h := newHost(t, stuck, "tc qdisc add dev lan root skbprio")
	labtest.Check(t, h.node.Do(func() error {
		library, err := tc.Open(nil)
		labtest.Check(t, err)
		if _, err := library.Qdisc().Get(); err == nil {
			t.Error("go-tc decodes skbprio by now; choose a kind that it does not know")
		}
		return library.Close()
	}))
	h.sendFrames(2)
	got, other := h.sampler()(h.wan.Index), h.qdiscs(h.link("lan")).Root
	if got.Backlog != 1000 || other.Kind != "skbprio" {
		t.Errorf("sampled %+v beside %+v", got, other)
	}
}

func TestStoppingASwitchPortsLimiterLeavesTheTree(t *testing.T) {
	h := newHost(t)
	wanted, port := shape(10*units.Mbit), h.wan
	labtest.Check(t, h.ShapeEDT(h.wan, h.qdiscs(h.wan).Root, wanted))
	plain := h.shell("tc qdisc show")
	port.Kind, wanted.LinkKind = "dsa", "dsa"
	labtest.Check(t, h.ShapeEDT(port, h.qdiscs(port).Root, wanted))
	labtest.Check(t, h.SetEDTRate(port.Index, wanted))
	if got := h.shell("tc qdisc show"); got != plain {
		t.Errorf("got\n%s\nwant\n%s", got, plain)
	}
}
