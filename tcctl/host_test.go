package tcctl_test

import (
	"strings"
	"testing"

	"github.com/cilium/ebpf"

	"github.com/remctl/remctl/internal/testnet/lab"
	"github.com/remctl/remctl/internal/testnet/labtest"
	"github.com/remctl/remctl/internal/units"
	"github.com/remctl/remctl/tcctl"
)

// host is a namespace with the device wan, which is up, and a connection to it.
type host struct {
	*tcctl.Conn
	t    testing.TB
	node *lab.Namespace
	wan  tcctl.Link
}

func newHost(t testing.TB, commands ...string) *host {
	t.Helper()
	h := &host{t: t, node: labtest.Namespace(t)}
	labtest.Check(t, h.node.Sysctl("ipv6/conf/default/disable_ipv6", "1")) // for silence on the wire
	h.shell(append([]string{"ip link add wan up numtxqueues 1 type veth peer name lan; ip link set lan up"},
		commands...)...)
	labtest.Check(t, h.node.Do(func() (err error) {
		h.Conn, err = tcctl.Open()
		return err
	}))
	t.Cleanup(func() { labtest.Check(t, h.Close()) })
	h.wan = h.link("wan")
	return h
}

func (h *host) shell(commands ...string) string {
	h.t.Helper()
	return labtest.Shell(h.t, h.node, commands...)
}

func (h *host) link(name string) tcctl.Link {
	h.t.Helper()
	link, err := h.LinkByName(name)
	labtest.Check(h.t, err)
	return link
}

func (h *host) qdiscs(link tcctl.Link) tcctl.Qdiscs {
	h.t.Helper()
	all, err := h.Qdiscs()
	labtest.Check(h.t, err)
	return all[link.Index]
}

func program(t *testing.T, load func() (*ebpf.Program, error)) int {
	loaded, err := load()
	labtest.Check(t, err)
	t.Cleanup(func() { _ = loaded.Close() })
	return loaded.FD()
}

func shape(rate units.Rate) tcctl.Shape { return tcctl.Shape{Rate: rate, Frame: 1514, Limit: 100_000} }

func checkContains(t *testing.T, shown string, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if !strings.Contains(shown, part) {
			t.Errorf("no %q in:\n%s", part, shown)
		}
	}
}

func TestAskingForFQChangesNothing(t *testing.T) {
	h := newHost(t, stuck)
	h.sendFrames(3)
	before := h.qdiscs(h.wan).Root
	has, err := h.HasFQ(h.wan.Index)
	if want := h.shell("tc qdisc add dev lan root fq 2>/dev/null || echo none") == ""; err != nil || has != want {
		t.Errorf("HasFQ: %t, %v; want %t", has, err, want)
	}
	if after := h.qdiscs(h.wan).Root; after != before {
		t.Errorf("%+v became %+v", before, after)
	}
}
