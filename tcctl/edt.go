package tcctl

import (
	"errors"

	tc "github.com/florianl/go-tc"
	"github.com/mdlayher/netlink"
	"golang.org/x/sys/unix"

	"github.com/remctl/remctl/internal/units"
)

const (
	smallestFrame units.Bytes = 40
	// Above any limit, plus one offloaded packet at the slowest rate.
	horizonMicroseconds = 30_000_000
	// A forwarded light flow waits behind any bulk flow that shares its bucket.
	forwardedBuckets = 1 << 16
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
	// The datapath enforces the limit. fq's own bounds must not bite first.
	limit := uint32(shape.Limit/smallestFrame) + 1000
	fq := tc.Attribute{Kind: "fq", Fq: &tc.Fq{
		PLimit: &limit, FlowPLimit: &limit,
		Horizon:    new(uint32(horizonMicroseconds)),
		OrphanMask: new(uint32(forwardedBuckets - 1)),
		// Otherwise local TCP leaves its pacing to fq, and paced packets would count as backlog.
		RateEnable: new(uint32(0)),
	}}
	if link.TxQueues <= 1 {
		return plain(c.tc.Qdisc().Replace(object(link.Index, tc.HandleRoot, edtHandle, fq)))
	}
	if root.Handle != edtHandle {
		header := appendTcmsg(nil, tc.Msg{Ifindex: uint32(link.Index), Parent: tc.HandleRoot, Handle: edtHandle})
		kind := func(encoder *netlink.AttributeEncoder) { encoder.String(tcaKind, "mq") } // unknown to go-tc
		if _, err := c.execute(unix.RTM_NEWQDISC, netlink.Acknowledge|netlink.Create|netlink.Replace, header, kind); err != nil {
			return err
		}
	}
	for queue := range uint32(link.TxQueues) {
		if err := c.tc.Qdisc().Replace(object(link.Index, edtHandle|(queue+1), 0, fq)); err != nil {
			return plain(err)
		}
	}
	return nil
}
