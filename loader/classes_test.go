package loader

import (
	"encoding/binary"
	"net/netip"
	"slices"
	"testing"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"golang.org/x/sys/unix"
	"pgregory.net/rapid"

	"github.com/remctl/remctl/internal/flows"
)

var (
	address = netip.MustParseAddr
	prefix  = netip.MustParsePrefix
)

// ipPacket returns an IP packet without a link header.
func ipPacket(source, destination netip.Addr, protocol, tos uint8, body []byte) []byte {
	from, to, next := source.AsSlice(), destination.AsSlice(), layers.IPProtocol(protocol)
	var header gopacket.SerializableLayer = &layers.IPv4{Version: 4, TOS: tos, Protocol: next, SrcIP: from, DstIP: to}
	if source.Is6() {
		header = &layers.IPv6{Version: 6, TrafficClass: tos, NextHeader: next, SrcIP: from, DstIP: to}
	}
	return serialize(header, gopacket.Payload(body))
}

func packetOf(key flows.Key, tos uint8) []byte {
	ports := binary.BigEndian.AppendUint32(nil, uint32(key.SourcePort)<<16|uint32(key.DestinationPort))
	return ipPacket(key.Source, key.Destination, key.Protocol, tos, append(ports, make([]byte, 40)...))
}

func udpFrom(source string) flows.Key {
	key := flows.Key{Source: address(source), Destination: address("192.0.2.1"), SourcePort: 1, DestinationPort: 2}
	if key.Protocol = unix.IPPROTO_UDP; key.Source.Is6() {
		key.Destination = address("2001:db8::1")
	}
	return key
}

// newFlow sends a frame as the first of its flow, and returns the flow's slot.
func (r *rig) newFlow(frame []byte) int {
	r.t.Helper()
	clear(r.table.sets)
	r.send(frame)
	return r.slots()[0]
}

func (r *rig) classOf(key flows.Key, tos uint8) flows.Class {
	r.t.Helper()
	return r.Flows().Count(r.newFlow(wrapping{}.ip(packetOf(key, tos)))).Class
}

func classRig(t *testing.T) *rig {
	return newRig(t, Config{Rate: slow, Fair: true, Classes: flows.DiffServ3()}, PriceUpdate{})
}

// matches is the plain meaning of a rule.
func matches(rule flows.ClassRule, key flows.Key) bool {
	holds := func(prefixes []netip.Prefix, a netip.Addr) bool {
		return len(prefixes) == 0 || slices.ContainsFunc(prefixes, func(p netip.Prefix) bool { return p.Contains(a) })
	}
	ports := map[uint8]flows.Ports{unix.IPPROTO_TCP: rule.TCP, unix.IPPROTO_UDP: rule.UDP}[key.Protocol]
	has := func(port uint16) bool { return ports.First <= port && port <= ports.Last }
	return holds(rule.Hosts, key.Source) && holds(rule.Peers, key.Destination) &&
		((rule.TCP == flows.Ports{} && rule.UDP == flows.Ports{}) || has(key.SourcePort) || has(key.DestinationPort))
}

func TestFirstClassRuleThatMatchesWins(t *testing.T) {
	r := classRig(t)
	addressOfSize := func(t *rapid.T, size int) netip.Addr {
		bytes := make([]byte, size)
		bytes[0], bytes[size-1] = rapid.ByteRange(9, 10).Draw(t, "first"), rapid.ByteMax(3).Draw(t, "last")
		a, _ := netip.AddrFromSlice(bytes)
		return a
	}
	size, port := rapid.SampledFrom([]int{4, 16}), rapid.OneOf(rapid.Uint16Range(1, 9), rapid.Uint16Min(1))
	protocol := rapid.SampledFrom([]uint8{unix.IPPROTO_TCP, unix.IPPROTO_UDP, unix.IPPROTO_ESP})
	prefixes := rapid.SliceOfN(rapid.Custom(func(t *rapid.T) netip.Prefix {
		a := addressOfSize(t, size.Draw(t, "size"))
		return netip.PrefixFrom(a, rapid.IntRange(0, a.BitLen()).Draw(t, "length")).Masked()
	}), 0, 2)
	ports := rapid.OneOf(rapid.Just(flows.Ports{}), rapid.Custom(func(t *rapid.T) flows.Ports {
		a, b := port.Draw(t, "port"), port.Draw(t, "port")
		return flows.Ports{First: min(a, b), Last: max(a, b)}
	}))
	rapid.Check(t, func(t *rapid.T) {
		// These match nothing, and move the others to every place in the set of bits.
		rules := slices.Repeat([]flows.ClassRule{{Peers: []netip.Prefix{prefix("1.0.0.0/8")}}},
			rapid.SampledFrom([]int{0, 62, 126, flows.MostClassRules - 6}).Draw(t, "before"))
		for range rapid.IntRange(0, 6).Draw(t, "rules") {
			rules = append(rules, flows.ClassRule{
				Class: flows.Class(rapid.IntRange(0, 3).Draw(t, "class")), Hosts: prefixes.Draw(t, "hosts"),
				Peers: prefixes.Draw(t, "peers"), TCP: ports.Draw(t, "tcp"), UDP: ports.Draw(t, "udp"),
			})
		}
		check(r.t, r.Flows().SetPolicy(flows.Policy{HostEnd: flows.Source, ClassRules: rules}))
		for range 4 {
			family := size.Draw(t, "size")
			key := flows.Key{
				Source: addressOfSize(t, family), Destination: addressOfSize(t, family),
				SourcePort: port.Draw(t, "source"), DestinationPort: port.Draw(t, "destination"),
				Protocol: protocol.Draw(t, "protocol"),
			}
			want := flows.Voice
			index := slices.IndexFunc(rules, func(rule flows.ClassRule) bool { return matches(rule, key) })
			if index >= 0 {
				want = rules[index].Class
			}
			if got := r.classOf(key, dscp); got != want {
				t.Fatalf("%+v is %s, want %s", key, got, want)
			}
		}
	})
}

func TestRulesHoldForEveryAddressOfADevice(t *testing.T) {
	r, mac := classRig(t), flows.MAC{2, 0, 0, 0, 0, 7}
	device := flows.Device{MAC: mac, Address: address("10.0.0.7")}
	check(t, r.Flows().SetDevices(map[netip.Addr]flows.Device{device.Address: device, address("fd00::7"): device}))
	defer func() { check(t, r.Flows().ReplaceDevices(nil)) }()
	flowOf := func(source string) bpfRemFlow {
		return r.table.flows[r.newFlow(wrapping{}.ip(packetOf(udpFrom(source), 0)))]
	}
	// From the weakest claim on fd00::7 to the strongest.
	policy := flows.Policy{HostEnd: flows.Source}
	for index, named := range []netip.Prefix{
		prefix("10.0.0.0/8"), prefix("::/0"), prefix("10.0.0.7/32"), mac.Prefix(), prefix("fd00::7/128"),
	} {
		id := flows.RuleID(index + 1)
		policy.Rules = append(policy.Rules, flows.Rule{ID: id, Prefixes: []netip.Prefix{named}})
		policy.ClassRules = []flows.ClassRule{{Class: flows.Bulk, Hosts: []netip.Prefix{named}}}
		check(t, r.Flows().SetPolicy(policy))
		if flow := flowOf("fd00::7"); r.table.rules[flow.Rule].Id != uint64(id) || flow.Class != uint8(flows.Bulk) {
			t.Errorf("with rules for %s, it has rule %d and class %d", named, r.table.rules[flow.Rule].Id, flow.Class)
		}
		if flow := flowOf("11.0.0.1"); flow.Rule != defaultRule || flow.Class != uint8(flows.BestEffort) {
			t.Errorf("the rules for %s hold for a stranger", named)
		}
	}
	if id := flowOf("10.0.0.7").HostId; id != flowOf("fd00::7").HostId || id == flowOf("fd00::8").HostId {
		t.Error("the device is not one host")
	}
}

func TestIncomingPacketsMirrorTheOutgoingClass(t *testing.T) {
	out := classRig(t)
	datapath, err := Load()
	check(t, err)
	defer datapath.Close()
	in := rigFor(t, datapath)
	in.Configure(Config{Rate: slow, Fair: true, Ingress: true})
	check(t, in.Mirror(out.Datapath))
	const cs1 = 8 << 2
	for _, key := range []flows.Key{udpFrom("10.0.0.1"), udpFrom("fd00::1")} {
		for _, tos := range []uint8{cs1, dscp, 0, cs1} {
			if want, got := out.classOf(key, tos), in.classOf(key.Reversed(), dscp); got != want {
				t.Errorf("%+v goes out as %s, and comes in as %s", key, want, got)
			}
		}
		check(t, in.Mirror(out.Datapath))
		other := key
		if other.SourcePort++; in.classOf(key.Reversed(), 0) != flows.Bulk || in.classOf(other.Reversed(), 0) != 0 {
			t.Error("the class was forgotten, or given to another connection")
		}
	}
	check(t, in.StopMirror())
	if check(t, out.StopMirror()); in.classOf(udpFrom("10.0.0.1").Reversed(), 0) != flows.BestEffort {
		t.Error("it still mirrors")
	}
}
