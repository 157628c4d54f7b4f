package tcctl

import (
	"errors"
	"time"

	tc "github.com/florianl/go-tc"

	"github.com/remctl/remctl/internal/units"
)

// The tree: the link's class has a light class with a FIFO, and a bulk class
// with a FIFO under a TBF that only splits offloaded packets.
const (
	linkClass  = htbHandle | 0x01
	lightClass = htbHandle | 0x10 // HTB_LIGHT_CLASS in bpf/rem.c
	bulkClass  = htbHandle | 0x20
)

// HTBDirect is the priority (SO_PRIORITY) of packets that HTB is to send at once, past all its classes.
const HTBDirect = htbHandle

const (
	directPackets = 64
	htbVersion    = 3
	tick          = 64 * time.Nanosecond
	// Tokens for this long make up for a late timer.
	htbBurst = 2 * time.Millisecond
	// An offloaded packet that would hold the link for longer is split.
	longestBurst = time.Millisecond
)

// ShapeHTB installs or updates the shaper for kernels without fq. classifierFD is
// the BPF program that picks the light class, and root the present root qdisc.
func (c *Conn) ShapeHTB(link Link, root Qdisc, shape Shape, classifierFD int) error {
	if root.Handle != htbHandle {
		options := &tc.Htb{Init: &tc.HtbGlob{Version: htbVersion, Rate2Quantum: 10, Defcls: bulkClass &^ htbHandle}}
		options.DirectQlen = new(uint32(directPackets))
		err := c.tc.Qdisc().Replace(object(link.Index, tc.HandleRoot, htbHandle,
			tc.Attribute{Kind: "htb", Htb: options}))
		if err != nil {
			return explainMissing(err, "htb qdisc (CONFIG_NET_SCH_HTB)")
		}
	}
	for _, class := range htbClasses(link.Index, shape) {
		if err := c.tc.Class().Replace(class); err != nil {
			return plain(err)
		}
	}

	bytes := tc.Attribute{Kind: "bfifo", Bfifo: &tc.FifoOpt{Limit: uint32(shape.Limit)}}
	bulk := object(link.Index, htbSegmenterHandle|1, byteFIFOHandle, bytes)
	if shape.LimitPackets > 0 {
		bulk = object(link.Index, htbSegmenterHandle|1, packetFIFOHandle, tc.Attribute{
			Kind: "pfifo", Pfifo: &tc.FifoOpt{Limit: shape.LimitPackets},
		})
	}
	if err := c.setHTBSegmenter(link, shape); err != nil {
		return err
	}
	return errors.Join(
		plain(c.tc.Qdisc().Replace(bulk)),
		plain(c.tc.Qdisc().Replace(object(link.Index, lightClass, lightFIFOHandle, bytes))),
		c.setClassifier(link, htbHandle, classifierFD),
	)
}

func htbClasses(ifindex int, shape Shape) [3]*tc.Object {
	// A light packet leaves on its own tokens even when the link's are in debt,
	// and is charged to the link all the same.
	return [...]*tc.Object{
		htbClass(ifindex, shape, htbHandle, linkClass, 1, 0),
		htbClass(ifindex, shape, linkClass, lightClass, 0.5, 0),
		htbClass(ifindex, shape, linkClass, bulkClass, 0.01, 1),
	}
}

// htbClass is guaranteed a share of the rate, and may borrow the rest.
func htbClass(ifindex int, shape Shape, parent, id uint32, share units.Rate, priority uint32) *tc.Object {
	burst := htbBurst
	if id == lightClass { // as much as the datapath lets light flows send at once
		burst = max(50*time.Millisecond, shape.Rate.Time(16*shape.Frame))
	}
	options := &tc.Htb{Parms: &tc.HtbOpt{Buffer: uint32(burst / tick), Cbuffer: uint32(burst / tick),
		Quantum: uint32(shape.Frame), Prio: priority}}
	options.Parms.Rate, options.Rate64 = rateSpec(shape.Rate*share, shape.Framing)
	options.Parms.Ceil, options.Ceil64 = rateSpec(shape.Rate, shape.Framing)
	return object(ifindex, parent, id, tc.Attribute{Kind: "htb", Htb: options})
}

// setHTBSegmenter installs a TBF whose rate is so high that it never holds a packet.
func (c *Conn) setHTBSegmenter(link Link, shape Shape) error {
	// The kernel gives the limit to whichever FIFO is below. A count of packets taken for bytes would let nothing in.
	segmenter := tbf{rate: unlimited, burst: shape.largestFrame(), limit: uint32(shape.Limit)}
	if shape.Framing.IsPlain() { // otherwise split all that it can: HTB would charge the overhead once for all segments
		segmenter.burst = max(segmenter.burst, shape.lowestRate().Bytes(longestBurst))
	}
	return c.replaceTBF(link, bulkClass, htbSegmenterHandle, segmenter)
}
