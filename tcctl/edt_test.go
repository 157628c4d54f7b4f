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

func TestEDTHasFQOnEveryQueueAtEveryRate(t *testing.T) {
	h := newHost(t, "ip link add multi up numtxqueues 3 type veth")
	before, classifier := h.shell("tc qdisc show"), program(t, loader.LoadClassifier)
	for _, link := range []tcctl.Link{h.wan, h.link("multi")} {
		// The first rate decides whether there are spreaders.
		for spreaders, rates := range map[int][]units.Rate{link.TxQueues: {100 * units.Kbit, 400 * units.Gbit}, 0: {10 * units.Mbit, units.Mbit}} {
			labtest.Check(t, h.ShapeHTB(link, h.qdiscs(link).Root, shape(units.Mbit), classifier))
			for _, rate := range rates {
				labtest.Check(t, h.ShapeEDT(link, h.qdiscs(link).Root, shape(rate)))
				shown := h.shell("tc qdisc show dev " + link.Name)
				if strings.Count(shown, "qdisc fq ") != link.TxQueues || strings.Count(shown, "qdisc tbf ") != spreaders || !h.qdiscs(link).Root.Ours {
					t.Errorf("%s at %s:\n%s", link.Name, rate, shown)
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

func TestChangingEDTKeepsItsQueue(t *testing.T) {
	h := newHost(t)
	labtest.Check(t, h.ShapeEDT(h.wan, tcctl.Qdisc{}, shape(100*units.Kbit)))
	h.sendFrames(90)
	labtest.Check(t, h.ShapeEDT(h.wan, h.qdiscs(h.wan).Root, shape(110*units.Kbit)))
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
	if got, other := h.sampler()(h.wan.Index), h.qdiscs(h.link("lan")).Root; got.Backlog != 1000 || other.Kind != "skbprio" {
		t.Errorf("sampled %+v beside %+v", got, other)
	}
}
