//go:build !vm

package tcctl_test

import (
	"errors"
	"strings"
	"testing"

	"github.com/cilium/ebpf"
	"github.com/remctl/remctl/internal/testnet/labtest"
	"github.com/remctl/remctl/loader"
	"github.com/remctl/remctl/tcctl"
)

func (h *host) filters(hook tcctl.Hook) tcctl.Filters {
	filters, err := h.Filters(h.wan.Index, hook)
	labtest.Check(h.t, err)
	return filters
}

func TestFiltersGoAroundOtherPeoples(t *testing.T) {
	const theirs, show = " bpf bytecode '1,6 0 0 0'", "tc filter show dev wan egress; tc filter show dev wan ingress"
	h := newHost(t)
	labtest.Check(t, h.AddClsact(h.wan.Index))
	before := h.shell("tc filter add dev wan egress prio 3"+theirs, "tc filter add dev wan ingress prio 65534"+theirs,
		show)
	ifb, err := h.EnsureIFB(h.wan)
	labtest.Check(t, err)
	match := program(t, func() (*ebpf.Program, error) { return loader.LoadMatchWhileExists(ifb.Index) })
	labtest.Check(t, errors.Join(h.AddProgram(h.wan.Index, match), h.AddRedirect(h.wan.Index, match, ifb)))
	for _, hook := range []tcctl.Hook{tcctl.Egress, tcctl.Ingress} {
		if got := h.filters(hook); len(got) != 2 || !got[0].Ours || got[0].ProgramID == 0 || got[1].Ours {
			t.Errorf("hook %x: %+v", hook, got)
		}
		labtest.Check(t, errors.Join(h.DeleteFilter(h.wan.Index, hook), h.DeleteFilter(h.wan.Index, hook)))
	}
	labtest.Check(t, h.DeleteClsact(h.wan.Index))
	if after := h.shell(show); after != before {
		t.Errorf("before:\n%s\nafter:\n%s", before, after)
	}
}

func TestOwnClsactIsToldFromOthers(t *testing.T) {
	h := newHost(t, "tc qdisc add dev lan clsact")
	labtest.Check(t, h.AddClsact(h.wan.Index))
	ours, theirs := h.qdiscs(h.wan).Hook, h.qdiscs(h.link("lan")).Hook
	if !ours.Ours || theirs.Ours || theirs.Kind != "clsact" {
		t.Errorf("ours %+v, theirs %+v", ours, theirs)
	}
	labtest.Check(t, h.DeleteClsact(h.wan.Index))
	if hook := h.qdiscs(h.wan).Hook; hook.Kind != "" || len(h.filters(tcctl.Egress)) != 0 {
		t.Errorf("left %+v", hook)
	}
}

func TestLinkByName(t *testing.T) {
	alternative := strings.Repeat("long", 20)
	h := newHost(t, "ip link set wan mtu 1400", "ip link property add dev wan altname "+alternative)
	want := tcctl.Link{Index: h.wan.Index, Name: "wan", Kind: "veth", MTU: 1400, TxQueues: 1, Up: true}
	if got := h.link(alternative); got != want {
		t.Errorf("%+v, want %+v", got, want)
	}
	for _, name := range []string{"", "WAN", "wan:1", "wan\x00x", strings.Repeat("x", 16), strings.Repeat("x", 1<<17)} {
		if _, err := h.LinkByName(name); !errors.Is(err, tcctl.ErrNoLink) {
			t.Errorf("%.20q: %v", name, err)
		}
	}
}

func TestOnlyOwnIFBIsUsedOrDeleted(t *testing.T) {
	h := newHost(t, "ip link add ifb7 type ifb")
	ifb, err := h.EnsureIFB(h.wan)
	labtest.Check(t, err)
	h.shell("ip link set " + ifb.Name + " down")
	again, err := h.EnsureIFB(h.wan)
	if owner, ours := again.IFBOwner(); err != nil || again != ifb || !again.Up || !ours || owner != h.wan.Index {
		t.Errorf("%+v, then %+v, %v", ifb, again, err)
	}
	labtest.Check(t, errors.Join(h.DeleteIFB(ifb), h.DeleteIFB(ifb)))

	h.shell("ip link add " + ifb.Name + " type veth")
	if _, err := h.EnsureIFB(h.wan); err == nil || h.link(ifb.Name).Up {
		t.Errorf("someone's device of the same name was taken over: %v", err)
	}
	for _, name := range []string{"ifb7", ifb.Name} {
		if h.DeleteIFB(h.link(name)) == nil {
			t.Errorf("deleted %s", name)
		}
	}
}

func TestIFBGetsNoAddress(t *testing.T) {
	h := newHost(t)
	labtest.Check(t, h.node.Sysctl("ipv6/conf/default/disable_ipv6", "0"))
	ifb, err := h.EnsureIFB(h.wan)
	labtest.Check(t, err)
	if shown := h.shell("ip address show " + ifb.Name); strings.Contains(shown, "inet") {
		t.Error(shown)
	}
}
