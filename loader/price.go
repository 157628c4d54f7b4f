package loader

import (
	"math"
	"sync/atomic"
	"time"

	"github.com/remctl/remctl/internal/price"
	"github.com/remctl/remctl/internal/units"
)

const (
	probabilityOne = 1 << 32
	expiryShift    = bpfRemConstantREM_EXPIRY_SHIFT
)

// PriceUpdate is what the pricer publishes every period. It converts to and from pricer.PriceUpdate.
type PriceUpdate price.Update

// Publish puts update, whose delay was sampled at now, into effect.
func (d *Datapath) Publish(update PriceUpdate, now time.Duration) {
	to := &d.link.Update
	atomic.StoreUint64(&to.SampledNs, uint64(update.Delay))
	atomic.StoreUint64(&to.MarkFloorNs, uint64(update.MarkFloor))
	atomic.StoreUint64(&to.DropFloorNs, uint64(update.DropFloor))
	sharing := &d.link.Sharing
	atomic.StoreUint64(&sharing.OverdueNs, uint64(update.Overdue))
	atomic.StoreUint64(&sharing.WallClockNs, uint64(time.Duration(time.Now().UnixNano())-now))
	sharing.DeviceIsSlower = flag(update.DeviceIsSlower)
	if d.link.Config.Fair != 0 && !d.Outdated() {
		d.publishToQueues(update, now)
	}
	if d.Shaper() == ShaperHTB {
		// Under HTB the link's clock is an estimate, which each sample corrects.
		atomic.StoreUint64(&d.link.Clocks.LinkNs, uint64(now+update.Delay))
	}
	atomic.StoreUint64(&to.PriceWord, uint64(update.Expiry>>expiryShift)<<32|fixedProbability(update.Probability))

	report := &d.link.Report
	atomic.StoreUint64(&report.Price, math.Float64bits(update.Price))
	atomic.StoreUint64(&report.DrainBps, math.Float64bits(float64(update.Drain)))
	atomic.StoreUint64(&report.PacketSize, uint64(update.PacketSize))
}

const (
	// The sample and the model are not read at the same instant, and the model counts the packet that is being sent.
	driftTolerance = time.Millisecond

	// In a FIFO a flow's queue is a few packets, which say little of its share. So while there is a price, the model
	// keeps this much more, and it gathers with the flows that send most.
	virtualQueue = 60 * time.Millisecond
	// It is steered there over this many periods, since a pause would look like a queue to an L4S flow.
	virtualQueuePeriods = 16

	// The limit of a qdisc that remctl does not own is unknown, and this is longer than most.
	unshapedLimit = time.Second
)

// publishToQueues keeps the model of the flows' queues in step with the real one.
func (d *Datapath) publishToQueues(update PriceUpdate, now time.Duration) {
	to := &d.link.Queueing
	to.FloorNs = uint32(min(update.FlowFloor, math.MaxUint32))
	to.SignalsByTime = flag(update.ByTime && d.Shaper() == ShaperEDT)
	if d.Shaper() == ShaperNone && update.Drain > 0 {
		to.Ceiling = ceiling(update.Drain, unshapedLimit)
	}
	planned := max(time.Duration(atomic.LoadUint64(&d.link.Clocks.ModelNs))-now, 0)
	drift := max(update.Delay-planned-driftTolerance-update.Drain.Time(2*units.FullFrame), 0)
	isFIFO := d.Shaper() != ShaperEDT
	if !isFIFO || update.Probability == 0 {
		to.VirtualNs = 0
	} else if update.Delay > update.FlowFloor { // the price also rises for a moment with every burst
		to.VirtualNs = uint32(virtualQueue)
	}
	if isFIFO {
		drift = (update.Delay + time.Duration(to.VirtualNs) - planned) / virtualQueuePeriods
	}
	atomic.StoreInt32(&to.DriftNs, int32(min(max(drift, -time.Second), time.Second)))
}

func fixedProbability(m float64) uint64 {
	return uint64(min(max(m, 0)*probabilityOne, probabilityOne-1))
}

// Published returns the Price, Probability, Expiry, Drain, PacketSize and DeviceIsSlower of the last update.
func (d *Datapath) Published() PriceUpdate {
	word, report := atomic.LoadUint64(&d.link.Update.PriceWord), &d.link.Report
	return PriceUpdate{
		Price:       math.Float64frombits(atomic.LoadUint64(&report.Price)),
		Probability: float64(uint32(word)) / probabilityOne,
		Expiry:      time.Duration(word>>32+1) << expiryShift,
		Drain:       units.Rate(math.Float64frombits(atomic.LoadUint64(&report.DrainBps))),
		PacketSize:  units.Bytes(atomic.LoadUint64(&report.PacketSize)),

		DeviceIsSlower: d.link.Sharing.DeviceIsSlower != 0,
	}
}

// Withdraw ends early marking and dropping at once.
func (d *Datapath) Withdraw() { atomic.StoreUint64(&d.link.Update.PriceWord, 0) }

// ResetClock forgets the departures that are booked, for when their queue has been replaced.
func (d *Datapath) ResetClock() { atomic.StoreUint64(&d.link.Clocks.LinkNs, 0) }
