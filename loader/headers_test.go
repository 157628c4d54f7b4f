package loader

import (
	"bytes"
	"errors"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/cilium/ebpf"
	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"golang.org/x/sys/unix"
)

// checkMarked compares the marked packet with one that was built as CE, checksums included.
func checkMarked(r *rig, name string, d datagram) {
	r.t.Helper()
	if got, want := r.send(d.frame()), d.with(ce).frame(); got.dropped || !bytes.Equal(got.frame, want) {
		r.t.Errorf("%s: dropped %t\n got %x\nwant %x", name, got.dropped, got.frame, want)
	}
}

func TestECNCapableIsMarkedAndTheRestDropped(t *testing.T) {
	eachKind(func(name string, d datagram) {
		r := newRig(t, Config{ECN: true}, certain)
		for _, ecn := range []uint8{ect0, ect1, ce} {
			checkMarked(r, name, d.with(ecn))
		}
		want := Counters{Packets: 4, Bytes: 4 * uint64(len(d.frame())), Marked: 2, Premarked: 1, Dropped: 1}
		want.L4S, want.L4SMarked, want.Classes[0] = 1, 1, ClassTotals{
			Packets: 4, Bytes: want.Bytes, Marked: 2, Dropped: 1,
		}
		if dropped := r.send(d.frame()).dropped; !dropped || r.counters() != want {
			t.Errorf("%s: not ECN-capable, dropped %t; %+v, want %+v", name, dropped, r.counters(), want)
		}
	})
}

func TestWithoutECNAllIsDropped(t *testing.T) {
	r := newRig(t, Config{}, certain)
	eachKind(func(name string, d datagram) {
		for ecn := range ce + 1 {
			if !r.send(d.with(ecn).frame()).dropped {
				t.Errorf("%s with codepoint %d passed", name, ecn)
			}
		}
	})
}

// The identification is varied so that the checksum passes through its corner cases, 0x0000 and 0xffff.
func TestChecksumStaysValidAroundItsWrap(t *testing.T) {
	r := newRig(t, Config{ECN: true}, certain)
	for _, w := range []wrapping{{}, {pppoe: true}} {
		for _, ecn := range []uint8{ect0, ect1} {
			d := datagram{wrapping: w, ecn: ecn}
			zero := gopacket.NewPacket(d.frame(), layers.LayerTypeEthernet,
				gopacket.Default).NetworkLayer().(*layers.IPv4).Checksum
			for step := range uint16(9) {
				d.edit = func(ip *layers.IPv4) { ip.Id = zero + step - 4 }
				got := r.send(d.frame()).frame
				if header := got[len(got)-28:][:20]; header[1] != dscp|ce || sum(header) != 0 {
					t.Errorf("marked header %x", header)
				}
			}
		}
	}
}

func TestOptionsAndFragmentsAreMarkedOrDroppedWhole(t *testing.T) {
	r := newRig(t, Config{ECN: true, Fair: true}, certain)
	for name, edit := range map[string]func(*layers.IPv4){
		"options": func(ip *layers.IPv4) {
			ip.Options = []layers.IPv4Option{{OptionType: 7, OptionLength: 40, OptionData: make([]byte, 38)}}
		},
		"first fragment": func(ip *layers.IPv4) { ip.Flags = layers.IPv4MoreFragments },
		"last fragment":  func(ip *layers.IPv4) { ip.FragOffset = 185 },
	} {
		for _, w := range wrappings {
			d := datagram{wrapping: w, edit: edit, payload: 64}
			checkMarked(r, name+" "+w.name, d.with(ect0))
			if !r.send(d.frame()).dropped {
				t.Errorf("%s %s passed, although not ECN-capable", name, w.name)
			}
		}
	}
}

func controlFrames(w wrapping) map[string][]byte {
	body := make([]byte, 46)
	icmp := func(kind byte) []byte {
		return w.ip(serialize(ipv6Header(layers.IPProtocolICMPv6, "fd00::2"),
			gopacket.Payload(append([]byte{kind}, body...))))
	}
	listenerReport := gopacket.Payload{58, 0, 5, 2, 0, 0, 1, 0, 143, 0, 0, 0, 0, 0, 0, 0}
	return map[string][]byte{
		"ARP":                     w.ethernet(layers.EthernetTypeARP, body),
		"LACP":                    w.ethernet(0x8809, body),
		"EAPOL":                   w.ethernet(layers.EthernetTypeEAPOL, body),
		"spanning tree":           w.ethernet(38, append([]byte{0x42, 0x42, 3}, body...)),
		"PPPoE discovery":         w.ethernet(layers.EthernetTypePPPoEDiscovery, body),
		"LCP echo":                w.ppp(0xc021, []byte{9, 1, 0, 8, 0, 0, 0, 0}),
		"IPCP":                    w.ppp(0x8021, body),
		"router solicitation":     icmp(133),
		"router advertisement":    icmp(134),
		"neighbour solicitation":  icmp(135),
		"neighbour advertisement": icmp(136),
		"multicast listener": w.ip(serialize(ipv6Header(layers.IPProtocolIPv6HopByHop, "ff02::16"),
			listenerReport)),
	}
}

func TestControlTrafficIsNeverDroppedEarly(t *testing.T) {
	for _, w := range wrappings {
		for name, frame := range controlFrames(w) {
			r := newRig(t, Config{}, certain)
			if got := r.send(frame); got.dropped || !bytes.Equal(got.frame, frame) || r.counters().Spared != 1 {
				t.Errorf("%s, %s: dropped %t, %+v", name, w.name, got.dropped, r.counters())
			}
		}
	}
}

func TestOtherDataIsNotTakenForControlTraffic(t *testing.T) {
	var w wrapping
	r := newRig(t, Config{ECN: true}, certain)
	for name, frame := range map[string][]byte{
		"ping": w.ip(serialize(ipv6Header(layers.IPProtocolICMPv6, "fd00::2"),
			gopacket.Payload{128, 0, 0, 0, 0, 0, 0, 0})),
		"MPLS":           w.ethernet(layers.EthernetTypeMPLSUnicast, make([]byte, 46)),
		"MACsec":         w.ethernet(0x88e5, make([]byte, 46)),
		"compressed PPP": w.ppp(0x00fd, make([]byte, 46)),
	} {
		if !r.send(frame).dropped {
			t.Errorf("%s passed", name)
		}
	}
}

// checkUnharmed accepts a drop, no change, or a mark: the ECN bits, and an IPv4 checksum that is no worse.
func checkUnharmed(r *rig, frame []byte) {
	r.t.Helper()
	// The kernel's test runs refuse the very shortest frames.
	if _, err := r.program.Run(&ebpf.RunOptions{Data: frame}); len(frame) < 14 || errors.Is(err, unix.EINVAL) {
		return
	}
	got := r.send(frame).frame
	if len(got) != len(frame) {
		r.t.Fatalf("%x changed its length to %d", frame, len(got))
	}
	first := 0
	for first < len(frame) && got[first] == frame[first] {
		first++
	}
	if first == len(frame) {
		return
	}
	header, want := first-1, slices.Clone(frame)
	if frame[header]>>4 == 6 && frame[first]&(ce<<4) != 0 {
		want[first] |= ce << 4
	} else if frame[header]>>4 == 4 && frame[first]&ce != 0 && sum(got[header:][:20]) == sum(frame[header:][:20]) {
		want[first] |= ce
		copy(want[header+10:][:2], got[header+10:])
	}
	if !bytes.Equal(got, want) {
		r.t.Fatalf("corrupted\n  in %x\n out %x", frame, got)
	}
}

// sum is the Internet checksum, in which 0xffff and 0 are the same.
func sum(header []byte) uint32 { return gopacket.ComputeChecksum(header, 0) % 0xffff }

func markableFrames() (frames [][]byte) {
	eachKind(func(_ string, d datagram) {
		d.ecn, d.payload = ect0, 4
		frames = append(frames, d.frame())
	})
	return frames
}

func TestTruncatedAndDamagedHeadersAreNeverCorrupted(t *testing.T) {
	r, random := newRig(t, Config{ECN: true, Fair: true}, certain), rand.New(rand.NewPCG(1, 2))
	for _, frame := range markableFrames() {
		for size := range frame {
			checkUnharmed(r, frame[:size])
			damaged := slices.Clone(frame)
			damaged[size] = byte(random.Uint32())
			checkUnharmed(r, damaged)
		}
	}
	if got := r.counters(); got.Marked == 0 || got.Spared == 0 {
		t.Errorf("the frames missed an outcome: %+v", got)
	}
}

func FuzzHeaders(f *testing.F) {
	needRoot(f)
	for _, frame := range markableFrames() {
		f.Add(frame)
	}
	f.Add(controlFrames(wrapping{tags: slices.Repeat(oneTag, 6)})["LCP echo"])
	f.Fuzz(func(t *testing.T, frame []byte) {
		checkUnharmed(newRig(t, Config{ECN: true, Fair: true}, certain), frame[:min(len(frame), 1514)])
	})
}
