package loader

import (
	"encoding/binary"
	"net"
	"slices"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
)

// The ECN codepoints.
const (
	notECT uint8 = iota
	ect1
	ect0
	ce
)

// dscp is in every crafted packet, to show that a mark leaves it alone.
const dscp = 46 << 2

// wrapping is what lies between the Ethernet addresses and the IP header.
type wrapping struct {
	name  string
	tags  []layers.EthernetType
	pppoe bool
}

var (
	oneTag    = []layers.EthernetType{layers.EthernetTypeDot1Q}
	twoTags   = []layers.EthernetType{layers.EthernetTypeQinQ, layers.EthernetTypeDot1Q}
	wrappings = []wrapping{
		{name: "plain"},
		{name: "VLAN", tags: oneTag},
		{name: "stacked VLAN", tags: twoTags},
		{name: "PPPoE", pppoe: true},
		{name: "PPPoE in VLAN", tags: oneTag, pppoe: true},
		{name: "PPPoE in stacked VLAN", tags: twoTags, pppoe: true},
	}
)

// ethernet returns a frame with this payload behind the tags.
func (w wrapping) ethernet(protocol layers.EthernetType, payload []byte) []byte {
	frame := []byte{2, 0, 0, 0, 0, 2, 2, 0, 0, 0, 0, 1}
	for _, tag := range w.tags {
		frame = append(binary.BigEndian.AppendUint16(frame, uint16(tag)), 0, 7)
	}
	return append(binary.BigEndian.AppendUint16(frame, uint16(protocol)), payload...)
}

// ppp returns a PPPoE session frame.
func (w wrapping) ppp(protocol layers.PPPType, payload []byte) []byte {
	header := binary.BigEndian.AppendUint16([]byte{0x11, 0, 0, 1}, uint16(len(payload)+2))
	return w.ethernet(layers.EthernetTypePPPoESession,
		slices.Concat(binary.BigEndian.AppendUint16(header, uint16(protocol)), payload))
}

func (w wrapping) ip(packet []byte) []byte {
	protocol, ppp := layers.EthernetTypeIPv4, layers.PPPTypeIPv4
	if packet[0]>>4 == 6 {
		protocol, ppp = layers.EthernetTypeIPv6, layers.PPPTypeIPv6
	}
	if w.pppoe {
		return w.ppp(ppp, packet)
	}
	return w.ethernet(protocol, packet)
}

func serialize(all ...gopacket.SerializableLayer) []byte {
	buffer := gopacket.NewSerializeBuffer()
	err := gopacket.SerializeLayers(buffer, gopacket.SerializeOptions{FixLengths: true, ComputeChecksums: true}, all...)
	if err != nil {
		panic(err)
	}
	return buffer.Bytes()
}

// datagram describes a UDP packet.
type datagram struct {
	wrapping
	ipv6    bool
	ecn     uint8
	washed  bool // without the DSCP
	port    uint16
	payload int
	edit    func(*layers.IPv4)
}

func ipv6Header(next layers.IPProtocol, destination string) *layers.IPv6 {
	return &layers.IPv6{
		Version: 6, HopLimit: 255, NextHeader: next, SrcIP: net.ParseIP("fd00::1"), DstIP: net.ParseIP(destination),
	}
}

// frame builds the packet, with checksums that gopacket has computed from scratch.
func (d datagram) frame() []byte {
	udp, payload := &layers.UDP{SrcPort: layers.UDPPort(d.port), DstPort: 9}, make(gopacket.Payload, d.payload)
	tos := dscp | d.ecn
	if d.washed {
		tos = d.ecn
	}
	if d.ipv6 {
		ip := ipv6Header(layers.IPProtocolUDP, "fd00::2")
		ip.TrafficClass = tos
		_ = udp.SetNetworkLayerForChecksum(ip)
		return d.ip(serialize(ip, udp, payload))
	}
	ip := &layers.IPv4{
		Version: 4, TTL: 64, TOS: tos, Protocol: layers.IPProtocolUDP, SrcIP: net.IP{10, 0, 0, 1},
		DstIP: net.IP{10, 0, 0, 2},
	}
	if d.edit != nil {
		d.edit(ip)
	}
	_ = udp.SetNetworkLayerForChecksum(ip)
	return d.ip(serialize(ip, udp, payload))
}

func (d datagram) with(ecn uint8) datagram {
	d.ecn = ecn
	return d
}

// udpHeaders is the size of an empty plain datagram.
const udpHeaders = 14 + 20 + 8

// sized returns a frame of this size that is not ECN-capable. Each port is a flow.
func sized(size int, port uint16) []byte {
	return datagram{port: port, payload: size - udpHeaders}.frame()
}

// offloaded returns a packet that stands for these segments, which all but the last have the payload of the first.
func offloaded(ecn uint8, segments, first, last int) ([]byte, skb) {
	frame := datagram{ecn: ecn, payload: (segments-1)*first + last}.frame()
	return frame, skb{
		Segments: uint32(segments), SegmentSize: uint32(first), Wire: uint32(len(frame) + (segments-1)*udpHeaders),
	}
}

// eachKind calls visit for IPv4 and IPv6 in every wrapping.
func eachKind(visit func(name string, d datagram)) {
	for _, w := range wrappings {
		visit("IPv4 "+w.name, datagram{wrapping: w, payload: 100})
		visit("IPv6 "+w.name, datagram{wrapping: w, payload: 100, ipv6: true})
	}
}
