package tcctl

import (
	"errors"
	"time"

	tc "github.com/florianl/go-tc"
	"golang.org/x/sys/unix"

	"github.com/remctl/remctl/internal/units"
)

const (
	smallestFrame units.Bytes = 28 // an empty datagram on a device without link headers
	// For light packets, and the segments of the packet that reaches the limit.
	spareSlots = 2000
	// Above any limit, plus one offloaded packet at the slowest rate.
	horizonMicroseconds = 30_000_000
	// A forwarded flow waits behind any other that shares its bucket.
	forwardedBuckets = 1 << 20
	usualTimerSlack  = 10 * time.Microsecond // the kernel's
)

const (
	// From this rate on, the largest offloaded packet holds the link for half a millisecond at most.
	segmentBelow = units.Gbit
	// From this rate on, a timer for every frame can fill a small router's CPU, so short bursts stay whole.
	keepBurstsFrom = 250 * units.Mbit
	// The segmenter catches up after a late timer by its bucket, and by being a little faster than the link's clock.
	segmenterSpeed = 1.03
	segmenterBurst = 300 * time.Microsecond
)

// HasFQ reports whether the kernel has the fq qdisc. It changes nothing: the
// request is one that fq itself refuses, and only the errors differ.
func (c *Conn) HasFQ(ifindex int) (bool, error) {
	invalid := tc.Attribute{Kind: "fq", Fq: &tc.Fq{BucketsLog: new(uint32(0))}}
	err := c.tc.Qdisc().Replace(object(ifindex, tc.HandleRoot, probeHandle, invalid))
	if errors.Is(err, unix.EINVAL) || errors.Is(err, unix.ENOENT) {
		return errors.Is(err, unix.EINVAL), nil
	}
	return false, plain(err)
}

// has is HasFQ for a qdisc that refuses to start without options.
func (c *Conn) has(link Link, kind string) bool {
	return errors.Is(c.replaceQdisc(link, tc.HandleRoot, probeHandle, kind, nil), unix.EINVAL)
}

// ShapeEDT installs or updates the qdiscs that release packets at their departure times. root is the present
// root qdisc. Under 1 Gbit/s they are
//
//	tbf → red → prio → fq for light packets, fq for new flows, and fq for the rest
//
// and from there on red → fq, on each queue of a multi-queue device. The datapath sets the rate, and fq keeps its
// times. tbf splits offloaded packets and spreads them out, and red is only a limit in bytes, which fq lacks.
// A kernel that lacks red or prio gets the tree without them.
func (c *Conn) ShapeEDT(link Link, root Qdisc, shape Shape) error {
	// Going from one tree to the other would discard the queue, so a change of rate does not.
	isFast := root.Handle == fastHandle || root.Handle == edtHandle && !c.has(link, "red")
	switch {
	case root.Handle == segmenterHandle || !isFast && shape.lowestRate() < segmentBelow:
		return c.setSegmentedTree(link, shape)
	case link.TxQueues <= 1 && c.has(link, "red"):
		return c.setLimitedFQ(link, shape, tc.HandleRoot, fastHandle)
	case link.TxQueues <= 1:
		return c.setFQ(link, shape, tc.HandleRoot, edtHandle)
	}
	if root.Handle != fastHandle {
		if err := c.replaceQdisc(link, tc.HandleRoot, fastHandle, "mq", nil); err != nil {
			return err
		}
	}
	set := c.setFQ
	if c.has(link, "red") {
		set = c.setLimitedFQ
	}
	for queue := range uint32(link.TxQueues) {
		if err := set(link, shape, fastHandle|(queue+1), queueHandles+queue<<16); err != nil {
			return err
		}
	}
	return nil
}

// SetEDTRate sets ShapeEDT's tbf to a shape. It loses no packet, and does nothing where the root is no such tbf.
func (c *Conn) SetEDTRate(ifindex int, shape Shape) error {
	options, err := segmenterFor(shape).options()
	if err == nil {
		err = c.changeQdisc(ifindex, tc.HandleRoot, segmenterHandle, options)
		c.stopPortLimiter(Link{Index: ifindex, Kind: shape.LinkKind})
	}
	if errors.Is(err, unix.EEXIST) || errors.Is(err, unix.ENOENT) {
		return nil
	}
	return err
}

func (s Shape) keepsBursts() bool { return s.lowestRate() >= keepBurstsFrom }

func segmenterFor(shape Shape) tbf {
	segmenter := tbf{
		rate: shape.Rate, framing: shape.Framing, limit: uint32(shape.Limit),
		burst: shape.largestFrame() + shape.Rate.Bytes(segmenterBurst), segment: shape.largestFrame(),
	}
	if !shape.Exact {
		segmenter.rate *= segmenterSpeed
	}
	// tbf knows no negative overhead, and must never charge a packet more than the datapath does.
	if shape.Framing.Overhead < 0 {
		const small = 128 // smaller packets seldom fill a link
		segmenter.framing = units.Framing{}
		segmenter.rate *= max(small/units.Rate(shape.Framing.Charge(small)), 1)
	}
	if shape.keepsBursts() {
		segmenter.segment = max(segmenter.segment, shape.lowestRate().Bytes(longestBurst))
	}
	segmenter.burst = max(segmenter.burst, segmenter.segment)
	return segmenter
}

func (c *Conn) setSegmentedTree(link Link, shape Shape) error {
	if err := c.replaceTBF(link, tc.HandleRoot, segmenterHandle, segmenterFor(shape)); err != nil {
		return err
	}
	parent := segmenterHandle | 1
	// Older kernels lose the packet that tbf has looked at if red lies directly above fq, so red needs prio.
	if shape.Classifier == 0 || !c.has(link, "prio") {
		return c.setFQ(link, shape, parent, plainFQHandle)
	}
	if c.has(link, "red") {
		if err := c.setByteLimit(link, shape, parent, byteLimitHandle); err != nil {
			return err
		}
		parent = byteLimitHandle | 1
	}
	bands := &tc.Prio{Bands: 3, PrioMap: [16]uint8{1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1}}
	if err := c.tc.Qdisc().Replace(object(link.Index, parent, prioHandle,
		tc.Attribute{Kind: "prio", Prio: bands})); err != nil {
		return plain(err)
	}
	return errors.Join(
		c.setFQ(link, shape, prioHandle|2, plainFQHandle),
		c.setFQ(link, shape, prioHandle|1, lightFQHandle),
		c.setFQ(link, shape, prioHandle|3, bulkFQHandle),
		c.setClassifier(link, prioHandle, shape.Classifier),
	)
}

func (c *Conn) setLimitedFQ(link Link, shape Shape, parent, handle uint32) error {
	if err := c.setByteLimit(link, shape, parent, handle); err != nil {
		return err
	}
	return c.setFQ(link, shape, handle|1, 0)
}

func (c *Conn) setFQ(link Link, shape Shape, parent, handle uint32) error {
	// The datapath enforces the limit. fq's own bounds must not bite first.
	limit := uint32(shape.Limit/smallestFrame) + spareSlots
	options := &tc.Fq{
		PLimit: &limit, FlowPLimit: &limit,
		Horizon:    new(uint32(horizonMicroseconds)),
		OrphanMask: new(uint32(forwardedBuckets - 1)),
		// Otherwise local TCP leaves its pacing to fq, and paced packets would count as backlog.
		RateEnable: new(uint32(0)),
	}
	if shape.Exact && shape.lowestRate() < segmentBelow {
		// Flows that are due together take turns frame by frame, and one that has had nothing queued goes first.
		frame := uint32(max(shape.Frame, units.FullFrame))
		options.Quantum, options.InitQuantum, options.FlowRefillDelay = &frame, &frame, new(uint32(0))
	}
	if options.TimerSlack = new(uint32(usualTimerSlack)); handle == bulkFQHandle && shape.keepsBursts() {
		options.TimerSlack = new(uint32(longestBurst / 2)) // so that one timer releases several packets
	}
	return plain(c.tc.Qdisc().Replace(object(link.Index, parent, handle, tc.Attribute{Kind: "fq", Fq: options})))
}
