//go:build vm

package vmtest

import (
	"runtime"
	"testing"

	"github.com/vishvananda/netlink"
	"github.com/vishvananda/netns"

	"github.com/remctl/remctl/internal/testnet/labtest"
	"github.com/remctl/remctl/internal/units"
	"github.com/remctl/remctl/tcctl"
)

func TestIncomingTrafficUsesEveryCPU(t *testing.T) {
	const flows = 32
	p := newPair(t, func(t *testing.T, p pair) {
		labtest.Check(t, p[1].Do(func() error {
			far, err := netns.Get()
			labtest.Check(t, err)
			defer far.Close()
			attributes := netlink.NewLinkAttrs()
			attributes.Name, attributes.NumTxQueues, attributes.NumRxQueues = top, 4, 4
			veth := netlink.NewVeth(attributes)
			veth.PeerName, veth.PeerNamespace = top, netlink.NsFd(far)
			return p[0].Netlink.LinkAdd(veth)
		}))
	})
	labtest.Shell(t, p[0], addChain(top))
	labtest.REM(t, p[0], top, bothWays(units.Gbit)) // From this rate on, each queue has its own qdiscs.
	for range flows {
		in, out := p.flow(t, 1, false)
		send(t, out, notECT, 100)
		receive(t, in)
	}
	c := connect(t, p[0])
	qdiscs, err := c.Qdiscs()
	labtest.Check(t, err)
	var busy int
	for _, qdisc := range qdiscs[c.index(tcctl.IFBName(c.index(top)))].Children {
		if qdisc.Kind == "fq" && qdisc.Stats.Sent > 0 {
			busy++
		}
	}
	if want := min(runtime.NumCPU(), 4); busy != want {
		t.Errorf("%d queues of the IFB device carried packets, want %d", busy, want)
	}
}
