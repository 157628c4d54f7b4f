package loader

import (
	"bytes"
	"encoding/binary"
	"net/netip"
	"slices"
	"testing"

	"github.com/gopacket/gopacket/layers"
	"golang.org/x/sys/unix"
	"pgregory.net/rapid"

	"github.com/remctl/remctl/internal/flows"
)

// A tunnel returns the frame that carries an IP packet. Its own header, if it has one, has this TOS.
type tunnel func(inner []byte, tos uint8) []byte

func ethertypeOf(packet []byte) uint16 {
	return map[byte]uint16{4: unix.ETH_P_IP, 6: unix.ETH_P_IPV6}[packet[0]>>4]
}

func outerPacket(source string, protocol, tos uint8, body ...[]byte) []byte {
	key := udpFrom(source)
	return ipPacket(key.Source, key.Destination, protocol, tos, slices.Concat(body...))
}

func ipInIP(source string, w wrapping) tunnel {
	return func(inner []byte, tos uint8) []byte {
		protocol := map[byte]uint8{4: unix.IPPROTO_IPIP, 6: unix.IPPROTO_IPV6}[inner[0]>>4]
		return w.ip(outerPacket(source, protocol, tos, inner))
	}
}

func greHeader(flags, ethertype uint16, words int) []byte {
	return append(binary.BigEndian.AppendUint32(nil, uint32(flags)<<16|uint32(ethertype)), make([]byte, 4*words)...)
}

func gre(source string, flags uint16, words int) tunnel {
	return func(inner []byte, tos uint8) []byte {
		header := greHeader(flags, ethertypeOf(inner), words)
		return wrapping{}.ip(outerPacket(source, unix.IPPROTO_GRE, tos, header, inner))
	}
}

func labels(count int) []byte {
	return append(bytes.Repeat([]byte{0, 1, 0, 64}, count-1), 0, 2, 1, 64)
}

func mpls(count int, w wrapping) tunnel {
	return func(inner []byte, _ uint8) []byte {
		return w.ethernet(layers.EthernetTypeMPLSUnicast, append(labels(count), inner...))
	}
}

const outer4, outer6 = "198.51.100.1", "2001:db8:1::1"

var openTunnels = map[string]tunnel{
	"in IPv4":          ipInIP(outer4, wrapping{}),
	"in IPv6":          ipInIP(outer6, wrapping{}),
	"in IPv6 on PPPoE": ipInIP(outer6, wrapping{pppoe: true, tags: oneTag}),
	"GRE":              gre(outer4, 0, 0),
	"GRE with a key":   gre(outer6, 0x2000, 1),
	"one label":        mpls(1, wrapping{}),
	"four labels":      mpls(4, wrapping{tags: oneTag}),
	"behind an encapsulation limit": func(inner []byte, tos uint8) []byte {
		next := map[byte]uint8{4: unix.IPPROTO_IPIP, 6: unix.IPPROTO_IPV6}[inner[0]>>4]
		return wrapping{}.ip(outerPacket(outer6, unix.IPPROTO_DSTOPTS, tos, []byte{next, 0, 4, 1, 4, 1, 1, 0}, inner))
	},
	"Ethernet in GRE": func(inner []byte, tos uint8) []byte {
		return wrapping{}.ip(outerPacket(outer4, unix.IPPROTO_GRE, tos,
			greHeader(0, unix.ETH_P_TEB, 0), wrapping{tags: oneTag}.ip(inner)))
	},
	"MPLS in GRE": func(inner []byte, tos uint8) []byte {
		return wrapping{}.ip(outerPacket(outer4, unix.IPPROTO_GRE, tos,
			greHeader(0, unix.ETH_P_MPLS_UC, 0), labels(2), inner))
	},
}

func eachTunnel(visit func(name string, wrap tunnel, key flows.Key)) {
	for name, wrap := range openTunnels {
		visit("IPv4 "+name, wrap, udpFrom("10.0.0.1"))
		visit("IPv6 "+name, wrap, udpFrom("fd00::1"))
	}
}

func TestFlowsHostsAndClassesAreReadInsideTunnels(t *testing.T) {
	r := classRig(t)
	check(t, r.Flows().SetPolicy(flows.Policy{HostEnd: flows.Source}))
	eachTunnel(func(name string, wrap tunnel, key flows.Key) {
		slot := r.newFlow(wrap(packetOf(key, dscp), 0))
		got, host, class := r.Flows().Key(slot), r.Flows().Owner(slot).Address, r.Flows().Count(slot).Class
		if got != key || host != key.Source || class != flows.Voice {
			t.Errorf("%s: it is %+v of %s, in class %s", name, got, host, class)
		}
		key.SourcePort++
		if r.send(wrap(packetOf(key, dscp), 0)); len(r.slots()) != 2 {
			t.Errorf("%s: two flows took the slots %v", name, r.slots())
		}
	})
}

func TestRuleForTheOuterAddressComesFirst(t *testing.T) {
	r, outer, translated := classRig(t), []netip.Prefix{prefix(outer4 + "/32")}, "198.51.100.2"
	check(t, r.Flows().SetPolicy(flows.Policy{
		HostEnd: flows.Source, BehindNAT: true, ClassRules: []flows.ClassRule{{Class: flows.Bulk, Hosts: outer}},
		Rules: []flows.Rule{
			{ID: 1, Prefixes: outer, Each: true}, {ID: 2, Prefixes: []netip.Prefix{prefix("10.0.0.0/8")}},
		},
	}))
	check(t, r.Flows().Translate(flows.Key{
		Source: address(translated), Destination: udpFrom(translated).Destination, Protocol: unix.IPPROTO_GRE,
	}, address(outer4)))
	flowOf := func(outer, inner string) bpfRemFlow {
		return r.table.flows[r.newFlow(gre(outer, 0, 0)(packetOf(udpFrom(inner), dscp), 0))]
	}
	first := flowOf(outer4, "10.0.0.1")
	for _, flow := range []bpfRemFlow{first, flowOf(outer4, "fd00::1"), flowOf(translated, "10.0.0.2")} {
		if r.table.rules[flow.Rule].Id != 1 || flow.HostId != first.HostId || flow.Class != uint8(flows.Bulk) {
			t.Errorf("%+v has escaped", keyOf(flow.Key))
		}
	}
	if r.table.rules[flowOf(outer6, "10.0.0.1").Rule].Id != 2 {
		t.Error("the rule for the inner address does not hold where the outer one has none")
	}
}

func TestMarksAndWashingReachTheInnerHeader(t *testing.T) {
	r := newRig(t, Config{ECN: true, Wash: true}, certain)
	eachTunnel(func(name string, wrap tunnel, key flows.Key) {
		for _, outer := range []uint8{notECT, ect0} {
			got, want := r.send(wrap(packetOf(key, dscp|ect0), dscp|outer)), wrap(packetOf(key, ce), outer)
			if got.dropped || !bytes.Equal(got.frame, want) {
				t.Errorf("%s: dropped %t\n got %x\nwant %x", name, got.dropped, got.frame, want)
			}
			if !r.send(wrap(packetOf(key, notECT), outer)).dropped {
				t.Errorf("%s passed, although not ECN-capable", name)
			}
		}
	})
	checksummed, inner := gre(outer4, 0xa000, 2), packetOf(udpFrom("fd00::1"), ect0)
	if got, want := r.send(checksummed(inner, ect0)).frame, checksummed(inner, ce); !bytes.Equal(got, want) {
		t.Errorf("under GRE's checksum\n got %x\nwant %x", got, want)
	}
}

func TestOrderedAndOddTunnelsStayOneFlow(t *testing.T) {
	plain := ipInIP(outer4, wrapping{})
	for name, wrap := range map[string]tunnel{
		"GRE with sequence numbers": gre(outer4, 0x1000, 1),
		"PPTP":                      gre(outer4, 0x2001, 1),
		"five labels":               mpls(5, wrapping{}),
		"nested":                    func(inner []byte, _ uint8) []byte { return plain(plain(inner, 0)[14:], 0) },
		"truncated":                 func(inner []byte, _ uint8) []byte { return plain(inner[:19], 0) },
		"a pseudowire whose MAC address begins with 4": func(inner []byte, _ uint8) []byte {
			return mpls(1, wrapping{})(append(inner, 0), 0)
		},
		"fragments": func(inner []byte, _ uint8) []byte {
			frame := plain(inner, 0)
			frame[14+7] = 185
			return frame
		},
	} {
		r := classRig(t)
		for _, source := range []string{"10.0.0.1", "10.0.0.2"} {
			if frame := wrap(packetOf(udpFrom(source), 0), 0); r.send(frame).dropped {
				t.Errorf("%s is dropped", name)
			}
		}
		if len(r.slots()) != 1 {
			t.Errorf("%s took the slots %v", name, r.slots())
		}
	}
}

func TestDamagedTunnelsAreNeitherDroppedNorCorrupted(t *testing.T) {
	var frames [][]byte
	eachTunnel(func(_ string, wrap tunnel, key flows.Key) { frames = append(frames, wrap(packetOf(key, ect0), ect0)) })
	slices.SortFunc(frames, bytes.Compare)
	r := classRig(t)
	r.link.Config.Ecn = 1
	rapid.Check(t, func(t *rapid.T) {
		for _, frame := range frames {
			const shortest = 14 + 40 // that a test run takes
			frame = slices.Clone(frame[:rapid.IntRange(shortest, len(frame)).Draw(t, "size")])
			frame[rapid.IntRange(14, len(frame)-1).Draw(t, "place")] = rapid.Byte().Draw(t, "damage")
			r.update = PriceUpdate{}
			if got := r.send(frame); got.dropped || !bytes.Equal(got.frame, frame) {
				t.Fatalf("%x: dropped %t, or became %x", frame, got.dropped, got.frame)
			}
			r.update = certain
			checkUnharmed(r, frame)
		}
	})
}
