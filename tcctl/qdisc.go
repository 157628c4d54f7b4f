package tcctl

import (
	"fmt"
	"math"

	tc "github.com/florianl/go-tc"
	"github.com/mdlayher/netlink"
	"golang.org/x/sys/unix"

	"github.com/remctl/remctl/internal/units"
)

// Stats is a qdisc's backlog and counters, those of its children included.
type Stats struct {
	Backlog     units.Bytes
	Length      uint32 // an offloaded packet counts once
	Sent        units.Bytes
	SentPackets uint32
	Drops       uint32
}

// parseStats reads struct tc_stats, which every qdisc reports.
func parseStats(attributes []byte) Stats {
	stats := attribute(attributes, tcaStats)
	if len(stats) < 36 {
		return Stats{}
	}
	// Per-CPU lengths are summed without a lock, and can come out a little below zero.
	positive := func(field []byte) uint32 {
		if value := native.Uint32(field); value < math.MaxUint32-(16<<20) {
			return value
		}
		return 0
	}
	return Stats{
		Sent:        units.Bytes(native.Uint64(stats) &^ (1 << 63)),
		SentPackets: native.Uint32(stats[8:]),
		Drops:       native.Uint32(stats[12:]),
		Length:      positive(stats[28:]),
		Backlog:     units.Bytes(positive(stats[32:])),
	}
}

// Packets returns the backlog in wire packets, given the size of a full frame.
func (s Stats) Packets(frame units.Bytes) units.Packets {
	return units.Packets(max(units.Bytes(s.Length), (s.Backlog+frame/2)/max(frame, 1)))
}

// Qdisc is one queueing discipline. The zero Qdisc stands for none.
type Qdisc struct {
	Kind   string
	Handle uint32
	Ours   bool
	Stats  Stats
}

// Qdiscs is the qdiscs of one interface.
type Qdiscs struct {
	Root     Qdisc // none on a device that has never been up
	Hook     Qdisc // clsact, or the legacy ingress qdisc that excludes it
	Children []Qdisc
}

// Qdiscs returns the qdiscs of every interface, by index.
func (c *Conn) Qdiscs() (map[int]Qdiscs, error) {
	replies, err := c.dumpQdiscs()
	if err != nil {
		return nil, fmt.Errorf("list the qdiscs: %w", err)
	}
	all := map[int]Qdiscs{}
	for _, reply := range replies {
		header, attributes, ok := cutTcmsg(reply.Data)
		if !ok {
			continue
		}
		qdisc := Qdisc{Kind: textAttribute(attributes, tcaKind), Handle: header.Handle, Stats: parseStats(attributes)}
		of := all[int(header.Ifindex)]
		switch header.Parent {
		case tc.HandleRoot:
			qdisc.Ours = isOurRoot(qdisc)
			of.Root = qdisc
		case tc.HandleIngress:
			sizes := attribute(attribute(attributes, tcaStab), tcaStabBase)
			qdisc.Ours = len(sizes) >= 8 && native.Uint32(sizes[4:]) == tag
			of.Hook = qdisc
		default:
			of.Children = append(of.Children, qdisc)
		}
		all[int(header.Ifindex)] = of
	}
	return all, nil
}

func object(ifindex int, parent, handle uint32, attribute tc.Attribute) *tc.Object {
	return &tc.Object{Msg: tc.Msg{Ifindex: uint32(ifindex), Parent: parent, Handle: handle}, Attribute: attribute}
}

// replaceQdisc is for the qdiscs whose options go-tc cannot express. options may be nil.
func (c *Conn) replaceQdisc(link Link, parent, handle uint32, kind string, options attributes) error {
	const flags = netlink.Acknowledge | netlink.Create | netlink.Replace
	header := appendTcmsg(nil, tc.Msg{Ifindex: uint32(link.Index), Parent: parent, Handle: handle})
	_, err := c.execute(unix.RTM_NEWQDISC, flags, header, func(encoder *netlink.AttributeEncoder) {
		if encoder.String(tcaKind, kind); options != nil {
			options(encoder)
		}
	})
	return err
}

type attributes = func(*netlink.AttributeEncoder)

func (c *Conn) deleteQdisc(ifindex int, parent, handle uint32) error {
	header := appendTcmsg(nil, tc.Msg{Ifindex: uint32(ifindex), Parent: parent, Handle: handle})
	_, err := c.execute(unix.RTM_DELQDISC, netlink.Acknowledge, header, nil)
	return unlessGone(err)
}

// changeQdisc changes the options of a qdisc that is there, and never makes one.
func (c *Conn) changeQdisc(ifindex int, parent, handle uint32, options attributes) error {
	header := appendTcmsg(nil, tc.Msg{Ifindex: uint32(ifindex), Parent: parent, Handle: handle})
	_, err := c.execute(unix.RTM_NEWQDISC, netlink.Acknowledge, header, options)
	return err
}
