package tcctl

import (
	"encoding/binary"
	"errors"
	"math"
	"time"

	tc "github.com/florianl/go-tc"
	"github.com/mdlayher/netlink"
	"golang.org/x/sys/unix"

	"github.com/remctl/remctl/internal/units"
)

// The tree: the link's class has a light class with a FIFO, and a bulk class
// with a FIFO under a TBF that only splits offloaded packets.
const (
	linkClass  = htbHandle | 0x01
	lightClass = htbHandle | 0x10 // LIGHT_CLASS in bpf/rem.c
	bulkClass  = htbHandle | 0x20
)

const (
	htbVersion = 3
	tick       = 64 * time.Nanosecond
	// Tokens for this long make up for a late timer.
	htbBurst = 2 * time.Millisecond
	// An offloaded packet that would hold the link for longer is split.
	longestBurst = time.Millisecond
	// TBF drops a packet that it cannot split, so leave room for tags and a peer's larger MTU.
	frameSlack units.Bytes = 1024

	linkLayerEthernet = 1
	linkLayerATM      = 2
)

// ShapeHTB installs or updates the shaper for kernels without fq. classifierFD is
// the BPF program that picks the light class, and root the present root qdisc.
func (c *Conn) ShapeHTB(link Link, root Qdisc, shape Shape, classifierFD int) error {
	if root.Handle != htbHandle {
		options := &tc.Htb{Init: &tc.HtbGlob{Version: htbVersion, Rate2Quantum: 10, Defcls: bulkClass &^ htbHandle}}
		if err := c.tc.Qdisc().Replace(object(link.Index, tc.HandleRoot, htbHandle, tc.Attribute{Kind: "htb", Htb: options})); err != nil {
			return explainMissing(err, "htb qdisc (CONFIG_NET_SCH_HTB)")
		}
	}
	// A light packet leaves on its own tokens even when the link's are in debt, and is charged to the link all the same.
	for _, class := range []*tc.Object{
		htbClass(link, shape, htbHandle, linkClass, 1, 0),
		htbClass(link, shape, linkClass, lightClass, 0.5, 0),
		htbClass(link, shape, linkClass, bulkClass, 0.01, 1),
	} {
		if err := c.tc.Class().Replace(class); err != nil {
			return plain(err)
		}
	}

	bytes := tc.Attribute{Kind: "bfifo", Bfifo: &tc.FifoOpt{Limit: uint32(shape.Limit)}}
	bulk, limit := object(link.Index, splitterHandle|1, byteFIFOHandle, bytes), uint32(shape.Limit)
	if shape.LimitPackets > 0 {
		limit = shape.LimitPackets
		bulk = object(link.Index, splitterHandle|1, packetFIFOHandle, tc.Attribute{Kind: "pfifo", Pfifo: &tc.FifoOpt{Limit: limit}})
	}
	if err := c.setSplitter(link, shape, limit); err != nil {
		return explainMissing(err, "tbf qdisc (CONFIG_NET_SCH_TBF)")
	}
	classifier := &tc.Bpf{FD: new(uint32(classifierFD)), Name: new(filterName)}
	return errors.Join(
		plain(c.tc.Qdisc().Replace(bulk)),
		plain(c.tc.Qdisc().Replace(object(link.Index, lightClass, lightFIFOHandle, bytes))),
		plain(c.tc.Filter().Replace(bpfFilter(link.Index, htbHandle, highestPriority, classifier))),
	)
}

// htbClass is guaranteed a share of the rate, and may borrow the rest.
func htbClass(link Link, shape Shape, parent, id uint32, share units.Rate, priority uint32) *tc.Object {
	spec := func(share units.Rate) (tc.RateSpec, *uint64) {
		bytesPerSecond := uint64(shape.Framing.PayloadRate(shape.Rate) * share / 8)
		spec := tc.RateSpec{
			Linklayer: linkLayerEthernet, Rate: uint32(min(bytesPerSecond, math.MaxUint32)),
			Overhead: uint16(shape.Framing.Overhead), Mpu: uint16(shape.Framing.MPU),
		}
		if shape.Framing.LinkLayer == units.ATM {
			spec.Linklayer = linkLayerATM
		}
		return spec, &bytesPerSecond
	}
	burst := htbBurst
	if id == lightClass { // as much as the datapath lets light flows send at once
		burst = max(50*time.Millisecond, shape.Rate.Time(16*shape.Frame))
	}
	options := &tc.Htb{Parms: &tc.HtbOpt{Buffer: uint32(burst / tick), Cbuffer: uint32(burst / tick), Quantum: uint32(shape.Frame), Prio: priority}}
	options.Parms.Rate, options.Rate64 = spec(share)
	options.Parms.Ceil, options.Ceil64 = spec(1)
	return object(link.Index, parent, id, tc.Attribute{Kind: "htb", Htb: options})
}

// setSplitter bypasses go-tc, whose TBF has no 64-bit rate. The rate is so high that it never holds a packet.
func (c *Conn) setSplitter(link Link, shape Shape, limit uint32) error {
	largest := shape.Frame + frameSlack
	if shape.Framing.IsPlain() { // otherwise always split: HTB would charge the overhead once for all segments
		largest = max(largest, shape.Rate.Bytes(longestBurst))
	}
	parms, err := binary.Append(nil, native, tc.TbfQopt{
		Rate:     tc.RateSpec{Linklayer: linkLayerEthernet, Rate: math.MaxUint32},
		PeakRate: tc.RateSpec{Linklayer: linkLayerEthernet},
		Limit:    limit,
	})
	if err != nil {
		return err
	}
	header := appendTcmsg(nil, tc.Msg{Ifindex: uint32(link.Index), Parent: bulkClass, Handle: splitterHandle})
	_, err = c.execute(unix.RTM_NEWQDISC, netlink.Acknowledge|netlink.Create|netlink.Replace, header, func(encoder *netlink.AttributeEncoder) {
		encoder.String(tcaKind, "tbf")
		encoder.Nested(tcaOptions, func(options *netlink.AttributeEncoder) error {
			options.Bytes(tcaTBFParms, parms)
			options.Uint64(tcaTBFRate64, 1<<56)
			options.Uint32(tcaTBFBurst, uint32(largest))
			return nil
		})
	})
	return err
}
