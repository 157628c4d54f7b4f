package loader

import (
	"encoding/binary"
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"

	"github.com/remctl/remctl/internal/flows"
	"github.com/remctl/remctl/internal/units"
)

// slots returns the slots of the flow table that have seen traffic.
func (r *rig) slots() (used []int) {
	for slot := range r.FlowSlots() {
		if r.Flow(slot).Hash != 0 {
			used = append(used, slot)
		}
	}
	return used
}

func TestFlowsAreRecognisedInEveryWrapping(t *testing.T) {
	eachKind(func(name string, d datagram) {
		r := fairRig(t, PriceUpdate{})
		for turn := range 9 {
			d.port, d.ecn = uint16(turn%3), uint8(turn/3)
			r.send(d.frame())
		}
		slots := r.slots()
		if len(slots) != 3 {
			t.Fatalf("%s: 3 flows took the slots %v", name, slots)
		}
		key, count := r.Flows().Key(slots[0]), r.Flows().Count(slots[0])
		want := flows.Key{
			Source: netip.MustParseAddr("10.0.0.1"), Destination: netip.MustParseAddr("10.0.0.2"),
			SourcePort: key.SourcePort % 3, DestinationPort: 9, Protocol: 17,
		}
		if d.ipv6 {
			want.Source, want.Destination = netip.MustParseAddr("fd00::1"), netip.MustParseAddr("fd00::2")
		}
		if key != want || count.Packets != 3 || count.Bytes != uint64(3*len(d.frame())) {
			t.Errorf("%s: %+v has %+v", name, key, count)
		}
	})
}

func TestOnlySetsWithTrafficAreReportedAsChanged(t *testing.T) {
	r := fairRig(t, PriceUpdate{})
	var seen flows.Versions
	changed := func() []int { return slices.Collect(r.Flows().Changed(&seen)) }
	for range 2 {
		r.send(datagram{port: 1}.frame())
		if got := changed(); len(got) != ways || !slices.Contains(got, r.slots()[0]) {
			t.Errorf("the flow in slot %v changed the slots %v", r.slots(), got)
		}
		if got := changed(); len(got) > 0 {
			t.Errorf("the slots %v changed without traffic", got)
		}
	}
}

// A MAC address that starts like an IP header must not be taken for one.
func TestEthernetIsRecognisedWhateverItsAddresses(t *testing.T) {
	for _, d := range []datagram{{ecn: ect0}, {ecn: ect0, ipv6: true}} {
		r := newRig(t, Config{Rate: 400 * units.Gbit, Fair: true, ECN: true}, certain)
		frame, want := d.frame(), d.with(ce).frame()
		for _, first := range []byte{0x02, 0x45, 0x60} {
			frame[0], want[0] = first, first
			if got := r.send(frame).frame; !slices.Equal(got, want) || len(r.slots()) != 1 {
				t.Errorf("%x became %x, in the slots %v", frame, got, r.slots())
			}
		}
	}
}

func TestPacketsOfOneTunnelAreOneFlow(t *testing.T) {
	ipv4 := func(protocol layers.IPProtocol, tos uint8, body ...byte) []byte {
		ip := &layers.IPv4{
			Version: 4, TOS: tos, Protocol: protocol, SrcIP: []byte{10, 0, 0, 1}, DstIP: []byte{10, 0, 0, 2},
		}
		return wrapping{}.ip(serialize(ip, gopacket.Payload(append(body, make([]byte, 32)...))))
	}
	ipv6 := func(next layers.IPProtocol, body ...byte) []byte {
		return wrapping{}.ip(serialize(ipv6Header(next, "fd00::2"),
			gopacket.Payload(append(body, make([]byte, 32)...))))
	}
	fragment := func(flags layers.IPv4Flag, offset, port uint16) []byte {
		return datagram{port: port,
			edit: func(ip *layers.IPv4) { ip.Id, ip.Flags, ip.FragOffset = 7, flags, offset }}.frame()
	}
	const esp, gre, udp = layers.IPProtocolESP, layers.IPProtocolGRE, layers.IPProtocolUDP
	for name, frames := range map[string][][]byte{
		"ESP with any DSCP": {ipv4(esp, 0, 1, 2, 3, 4, 0, 0, 0, 1), ipv4(esp, 46<<2, 1, 2, 3, 4, 0, 0, 0, 2)},
		"GRE":               {ipv4(gre, 0, 0x10, 0, 8, 0), ipv4(gre, 0, 0x10, 0, 0x86, 0xdd)},
		"UDP, in fragments": {fragment(0, 0, 4500), fragment(layers.IPv4MoreFragments, 0, 4500), fragment(0, 185, 1)},
		"ESP over IPv6, behind options and in fragments": {
			ipv6(esp, 1, 2, 3, 4),
			ipv6(layers.IPProtocolIPv6Destination, byte(esp), 0, 1, 4, 0, 0, 0, 0, 1, 2, 3, 4),
			ipv6(layers.IPProtocolIPv6Fragment, byte(esp), 0, 5, 0, 0, 0, 0, 9),
		},
		"UDP over IPv6, in fragments": {
			ipv6(udp, 17, 148, 17, 148),
			ipv6(layers.IPProtocolIPv6Fragment, byte(udp), 0, 0, 1, 0, 0, 0, 9, 17, 148, 17, 148),
			ipv6(layers.IPProtocolIPv6Fragment, byte(udp), 0, 5, 0, 0, 0, 0, 9, 1, 2, 3, 4),
		},
		"MACsec": {wrapping{}.ethernet(0x88e5, make([]byte, 46)),
			wrapping{}.ethernet(0x88e5, slices.Repeat([]byte{1}, 99))},
	} {
		pin(t, 0) // the fragments of a packet are sent on one CPU
		r := fairRig(t, PriceUpdate{})
		for _, frame := range frames {
			r.send(frame)
		}
		if slots := r.slots(); len(slots) != 1 {
			t.Errorf("%s took the slots %v", name, slots)
		}
	}
}

func TestCrowdOfFlowsKeepsOrderInFixedMemory(t *testing.T) {
	r := fairRig(t, PriceUpdate{})
	memory := func() (total uint64) {
		for _, m := range r.maps {
			info, err := m.Info()
			check(t, err)
			size, _ := info.Memlock()
			total += size
		}
		return total
	}
	before, last := memory(), make([]time.Duration, 2*r.FlowSlots())
	for turn := range 2 * len(last) {
		port := turn % len(last)
		got := r.send(sized(60, uint16(port)))
		if got.dropped || (last[port] > monotonic() && got.stamp < last[port]) {
			t.Fatalf("flow %d: dropped %t, leaves %s before its predecessor", port, got.dropped, last[port]-got.stamp)
		}
		last[port] = got.stamp
	}
	if used := len(r.slots()); used < r.FlowSlots()*95/100 {
		t.Errorf("%d of %d slots are in use", used, r.FlowSlots())
	}
	if after := memory(); before == 0 || after != before || after > 800<<10 {
		t.Errorf("the maps took %d bytes, and now %d", before, after)
	}
}

func TestOrdinaryPatternsSpreadOverTheTable(t *testing.T) {
	const count = 128
	offsets := map[string]int{"source": 28, "destination": 32, "source port": 34, "destination port": 36}
	for name, offset := range offsets {
		for _, stride := range []uint16{1, 2, 16, 256} {
			r, frame := fairRig(t, PriceUpdate{}), sized(60, 1)
			r.link.Sharing.Seed = uint32(offset) * uint32(stride)
			for index := range uint16(count) {
				binary.BigEndian.PutUint16(frame[offset:], index*stride)
				r.send(frame)
			}
			if found := len(r.slots()); found != count {
				t.Errorf("of %d flows whose %s rises by %d, %d have a slot", count, name, stride, found)
			}
		}
	}
}

func TestTableGrowsWithTheRate(t *testing.T) {
	needRoot(t)
	datapath, err := LoadFor(units.Gbit)
	check(t, err)
	defer datapath.Close()
	r := rigFor(t, datapath)
	r.Configure(Config{Shaper: ShaperEDT, Rate: units.Gbit, Fair: true})
	const crowd = 16_000
	frame := sized(60, 0)
	for port := range uint16(crowd) {
		binary.BigEndian.PutUint16(frame[34:], port)
		_, _, err := r.program.Test(frame)
		check(t, err)
	}
	// On a slow machine the first flows have been idle for long enough to lose their slots, so count the others only.
	if found := len(r.slots()); r.FlowSlots() < 2*crowd || found < crowd/4 {
		t.Errorf("%d of %d flows are in %d slots", found, crowd, r.FlowSlots())
	}
	small := newRig(t, Config{}, PriceUpdate{})
	if !r.Fits(400*units.Gbit) || !small.Fits(40*units.Mbit) || small.Fits(units.Gbit) {
		t.Error("Fits does not follow the size of the table")
	}
}

func TestClassesAreCountedAndWashed(t *testing.T) {
	eachKind(func(name string, d datagram) {
		r := newRig(t, Config{Rate: slow, Fair: true, Wash: true, Classes: flows.DiffServ3()}, PriceUpdate{})
		d.ecn = ect1
		got, want := r.send(d.frame()).frame, d
		want.washed = true
		counters := r.counters()
		if !slices.Equal(got, want.frame()) || counters.Classes[flows.Voice].Packets != 1 || counters.L4S != 1 {
			t.Errorf("%s: %+v\n got %x\nwant %x", name, counters, got, want.frame())
		}
		if class := r.Flows().Count(r.slots()[0]).Class; class != flows.Voice {
			t.Errorf("%s: the flow's class is %s", name, class)
		}
	})
}
