package tcctl

import (
	"errors"
	"time"

	tc "github.com/florianl/go-tc"
	"github.com/mdlayher/netlink"
	"golang.org/x/sys/unix"

	"github.com/remctl/remctl/internal/units"
)

const (
	smallestFrame units.Bytes = 28 // an empty datagram on a device without link headers
	// For light packets, and the segments of the packet that reaches the limit.
	spareSlots = 2000
	// Above any limit, plus one offloaded packet at the slowest rate.
	horizonMicroseconds = 30_000_000
	// A forwarded light flow waits behind any bulk flow that shares its bucket.
	forwardedBuckets = 1 << 16
)

const (
	// The spreader catches up after a late timer by its bucket, and by being a little faster than the link's clock.
	spreadSpeed = 1.03
	spreadBurst = 25 * time.Millisecond
	// Below this, the largest offloaded packet would hold the link for over 100 ms.
	spreadBelow = 5 * units.Mbit
)

// HasFQ reports whether the kernel has the fq qdisc. It changes nothing: the
// request is one that fq itself refuses, and only the errors differ.
func (c *Conn) HasFQ(ifindex int) (bool, error) {
	invalid := tc.Attribute{Kind: "fq", Fq: &tc.Fq{BucketsLog: new(uint32(0))}}
	err := c.tc.Qdisc().Replace(object(ifindex, tc.HandleRoot, (mark-1)<<16, invalid))
	if errors.Is(err, unix.EINVAL) || errors.Is(err, unix.ENOENT) {
		return errors.Is(err, unix.EINVAL), nil
	}
	return false, plain(err)
}

// ShapeEDT installs or updates the qdiscs that release packets at their departure
// times: fq, on each queue of a multi-queue device. root is the present root qdisc.
func (c *Conn) ShapeEDT(link Link, root Qdisc, shape Shape) error {
	// Adding or removing the spreader would discard the queue, so a change of rate does neither.
	handle := edtHandle
	if root.Handle == spreaderHandle || (root.Handle != edtHandle && shape.Rate < spreadBelow) {
		handle = spreaderHandle
	}
	spread := handle == spreaderHandle
	if link.TxQueues <= 1 {
		return c.setReleaser(link, shape, tc.HandleRoot, handle, spread)
	}
	if root.Handle != handle {
		header := appendTcmsg(nil, tc.Msg{Ifindex: uint32(link.Index), Parent: tc.HandleRoot, Handle: handle})
		kind := func(encoder *netlink.AttributeEncoder) { encoder.String(tcaKind, "mq") } // unknown to go-tc
		if _, err := c.execute(unix.RTM_NEWQDISC, netlink.Acknowledge|netlink.Create|netlink.Replace, header, kind); err != nil {
			return err
		}
	}
	for queue := range uint32(link.TxQueues) {
		if err := c.setReleaser(link, shape, handle|(queue+1), queueHandles+queue<<16, spread); err != nil {
			return err
		}
	}
	return nil
}

// setReleaser puts fq below parent. An offloaded packet has one departure time for all its
// segments, so on a slow link a TBF between the two splits it and spreads them out.
func (c *Conn) setReleaser(link Link, shape Shape, parent, handle uint32, spread bool) error {
	if spread {
		spreader := tbf{
			rate: shape.Rate * spreadSpeed, framing: shape.Framing,
			burst: max(2*shape.largestFrame(), shape.Rate.Bytes(spreadBurst)), limit: uint32(shape.Limit),
		}
		if err := c.replaceTBF(link, parent, handle, spreader); err != nil {
			return err
		}
		parent, handle = handle|1, 0
	}
	// The datapath enforces the limit. fq's own bounds must not bite first.
	limit := uint32(shape.Limit/smallestFrame) + spareSlots
	return plain(c.tc.Qdisc().Replace(object(link.Index, parent, handle, tc.Attribute{Kind: "fq", Fq: &tc.Fq{
		PLimit: &limit, FlowPLimit: &limit,
		Horizon:    new(uint32(horizonMicroseconds)),
		OrphanMask: new(uint32(forwardedBuckets - 1)),
		// Otherwise local TCP leaves its pacing to fq, and paced packets would count as backlog.
		RateEnable: new(uint32(0)),
	}})))
}
