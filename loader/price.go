package loader

import (
	"math"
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
	setAtomic(d.memory, &to.SampledNs, uint64(update.Delay))
	setAtomic(d.memory, &to.MarkFloorNs, uint64(update.MarkFloor))
	setAtomic(d.memory, &to.DropFloorNs, uint64(update.DropFloor))
	sharing := &d.link.Sharing
	setAtomic(d.memory, &sharing.OverdueNs, uint64(update.Overdue))
	setAtomic(d.memory, &sharing.WallClockNs, uint64(time.Duration(time.Now().UnixNano())-now))
	set(d.memory, &sharing.DeviceIsSlower, flag(update.DeviceIsSlower))
	shaper := d.Shaper()
	if get(d.memory, &d.link.Config.Fair) != 0 && !d.Outdated() {
		d.publishToQueues(update, shaper, now)
	}
	if shaper == ShaperHTB {
		// Under HTB the link's clock is an estimate, which each sample corrects.
		setAtomic(d.memory, &d.link.Clocks.LinkNs, uint64(now+update.Delay))
	}
	setAtomic(d.memory, &to.PriceWord, uint64(update.Expiry>>expiryShift)<<32|fixedProbability(update.Probability))

	report := &d.link.Report
	setAtomic(d.memory, &report.Price, math.Float64bits(update.Price))
	setAtomic(d.memory, &report.DrainBps, math.Float64bits(float64(update.Drain)))
	setAtomic(d.memory, &report.PacketSize, uint64(update.PacketSize))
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
func (d *Datapath) publishToQueues(update PriceUpdate, shaper Shaper, now time.Duration) {
	to := &d.link.Queueing
	set(d.memory, &to.FloorNs, uint32(min(update.FlowFloor, math.MaxUint32)))
	set(d.memory, &to.SignalsByTime, flag(update.ByTime && shaper == ShaperEDT))
	if shaper == ShaperNone && update.Drain > 0 {
		set(d.memory, &to.Ceiling, ceiling(update.Drain, unshapedLimit))
	}
	planned := max(time.Duration(getAtomic(d.memory, &d.link.Clocks.ModelNs))-now, 0)
	drift := max(update.Delay-planned-driftTolerance-update.Drain.Time(2*units.FullFrame), 0)
	isFIFO := shaper != ShaperEDT
	if !isFIFO || update.Probability == 0 {
		set(d.memory, &to.VirtualNs, 0)
	} else if update.Delay > update.FlowFloor { // the price also rises for a moment with every burst
		set(d.memory, &to.VirtualNs, uint32(virtualQueue))
	}
	if isFIFO {
		drift = (update.Delay + time.Duration(get(d.memory, &to.VirtualNs)) - planned) / virtualQueuePeriods
	}
	set(d.memory, &to.DriftNs, int32(min(max(drift, -time.Second), time.Second)))
}

func fixedProbability(m float64) uint64 {
	return uint64(min(max(m, 0)*probabilityOne, probabilityOne-1))
}

// Published returns the Price, Probability, Expiry, Drain, PacketSize and DeviceIsSlower of the last update.
func (d *Datapath) Published() PriceUpdate {
	word, report := getAtomic(d.memory, &d.link.Update.PriceWord), &d.link.Report
	return PriceUpdate{
		Price:       math.Float64frombits(getAtomic(d.memory, &report.Price)),
		Probability: float64(uint32(word)) / probabilityOne,
		Expiry:      time.Duration(word>>32+1) << expiryShift,
		Drain:       units.Rate(math.Float64frombits(getAtomic(d.memory, &report.DrainBps))),
		PacketSize:  units.Bytes(getAtomic(d.memory, &report.PacketSize)),

		DeviceIsSlower: get(d.memory, &d.link.Sharing.DeviceIsSlower) != 0,
	}
}

// Withdraw ends early marking and dropping at once.
func (d *Datapath) Withdraw() { setAtomic(d.memory, &d.link.Update.PriceWord, 0) }

// ResetClock forgets the departures that are booked, for when their queue has been replaced.
func (d *Datapath) ResetClock() { setAtomic(d.memory, &d.link.Clocks.LinkNs, 0) }
