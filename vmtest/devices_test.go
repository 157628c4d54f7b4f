package vmtest

import (
	"cmp"
	"encoding/binary"
	"testing"
	"time"

	"github.com/cilium/ebpf"
	"golang.org/x/sys/unix"

	"github.com/remctl/remctl/internal/product/manager"
	"github.com/remctl/remctl/internal/product/system/proc"
	"github.com/remctl/remctl/internal/testnet/lab"
	"github.com/remctl/remctl/internal/testnet/labtest"
	"github.com/remctl/remctl/internal/units"
	"github.com/remctl/remctl/loader"
	"github.com/remctl/remctl/tcctl"
)

type device struct {
	name     string
	build    func(*testing.T, pair)
	managed  string // top by default
	onlyIPv4 bool
	wrapped  bool // the kernel does not take its packets for IP
}

var commonDevices = []device{
	{name: "Ethernet", build: byShell("ip link set wire down; ip link set wire name top")},
	{name: "tun", build: tun},
}

// These tests send a few packets at a price that they set themselves, so they do not depend on timing.
func TestPacketsOnEveryKindOfDevice(t *testing.T) {
	for _, d := range devices {
		t.Run(d.name, func(t *testing.T) {
			p := newPair(t, d.build)
			datapaths := attachUnpriced(t, p[0], cmp.Or(d.managed, top))
			for _, listening := range []bool{false, true} {
				if listening { // as tcpdump does; it holds on to a clone of every packet
					all := binary.NativeEndian.Uint16(binary.BigEndian.AppendUint16(nil, unix.ETH_P_ALL))
					socket(t, p[0], unix.AF_PACKET, unix.SOCK_RAW, int(all))
				}
				for from, datapath := range datapaths {
					checkDirection(t, p, d, from, datapath, false)
					if !d.onlyIPv4 {
						checkDirection(t, p, d, from, datapath, true)
					}
				}
			}
		})
	}
}

// attachUnpriced attaches with a pricer that never runs, and returns the egress and the ingress datapath.
func attachUnpriced(t *testing.T, node *lab.Namespace, name string) (datapaths [2]*loader.Datapath) {
	labtest.Check(t, node.Manage(func(m *manager.Manager) error {
		idle, err := manager.NewPricer(proc.Foreground)
		labtest.Check(t, err)
		defer idle.Close()
		_, err = m.Attach(name, bothWays(units.Mbit), manager.Options{Pricer: idle})
		return err
	}))
	c := connect(t, node)
	for from, index := range []int{c.index(name), c.index(tcctl.IFBName(c.index(name)))} {
		filters, err := c.Filters(index, tcctl.Egress)
		labtest.Check(t, err)
		own, _ := filters.Own()
		datapaths[from], err = loader.Open(ebpf.ProgramID(own.ProgramID))
		labtest.Check(t, err)
		t.Cleanup(func() { _ = datapaths[from].Close() })
	}
	return datapaths
}

func publish(t *testing.T, datapath *loader.Datapath, update loader.PriceUpdate) {
	var clock unix.Timespec
	labtest.Check(t, unix.ClockGettime(unix.CLOCK_MONOTONIC, &clock))
	now := time.Duration(clock.Nano())
	update.Expiry = now + 4*time.Second
	datapath.Publish(update, now)
}

func flowsSeen(datapath *loader.Datapath) map[uint32]units.Bytes {
	seen := map[uint32]units.Bytes{}
	for slot := range datapath.FlowSlots() {
		flow := datapath.Flow(slot)
		seen[flow.Hash] += flow.Bytes
	}
	return seen
}

// checkDirection sends from one end: 0 through the egress datapath, and 1 through the ingress one.
func checkDirection(t *testing.T, p pair, d device, from int, datapath *loader.Datapath, ipv6 bool) {
	const size = 600
	what := []string{"egress", "ingress"}[from] + map[bool]string{false: ", IPv4", true: ", IPv6"}[ipv6]
	in, out := p.flow(t, from, ipv6)
	otherIn, otherOut := p.flow(t, from, ipv6)
	send(t, out, ect0, 1)
	if got := receive(t, in); got.ecn != ect0 {
		t.Errorf("%s: codepoint %d without a price", what, got.ecn)
	}

	before, start := flowsSeen(datapath), time.Now()
	publish(t, datapath, loader.PriceUpdate{Probability: 1})
	defer datapath.Withdraw()
	send(t, out, notECT, size-1)
	time.Sleep(50 * time.Millisecond) // It earns its credit back, without which HTB would police it.
	send(t, out, ect0, size)
	send(t, out, ect0, size) // it has to queue
	send(t, otherOut, ect0, size)
	for _, got := range []arrival{receive(t, in), receive(t, in), receive(t, otherIn)} {
		if got.size != size || got.ecn != ce {
			t.Errorf("%s: %d bytes with codepoint %d arrived, want only marked packets of %d",
				what, got.size, got.ecn, size)
		}
		// The kernel lets a program name the clock of a departure time only on IP packets.
		if (from == 0 || !d.wrapped) && (got.at.Before(start) || got.at.After(time.Now())) {
			t.Errorf("%s: the receive timestamp is %s", what, got.at)
		}
	}
	var flows int
	for hash, bytes := range flowsSeen(datapath) {
		if bytes-before[hash] >= size {
			flows++
		}
	}
	if flows != 2 {
		t.Errorf("%s: two flows were taken for %d", what, flows)
	}
}
