package loader

import (
	"math"
	"sync/atomic"
	"time"

	"github.com/remctl/remctl/internal/units"
)

const (
	probabilityOne = 1 << 32
	expiryShift    = bpfRemConstantREM_EXPIRY_SHIFT
)

// PriceUpdate is what the pricer publishes every period.
type PriceUpdate struct {
	Price       float64
	Probability float64
	Expiry      time.Duration // on CLOCK_MONOTONIC; honoured up to 67 ms late

	Delay     time.Duration // of the queue, as sampled
	MarkFloor time.Duration // no early action on a shorter queue
	DropFloor time.Duration // no early drop on a shorter queue

	LightRate  units.Rate // the share of a flow that the pricer has not seen yet
	BudgetRate units.Rate // what all such flows together may send ahead of their turn
	HogRate    units.Rate // the share of a flow that is given to Police

	Drain      units.Rate
	PacketSize units.Bytes

	EarlyRate      units.Rate    // what all other flows together may send ahead of their turn
	Overdue        time.Duration // the part of Delay that the shaper did not plan
	DeviceIsSlower bool          // that part has lasted, so the device is the bottleneck and not the shaper
}

// Publish puts update, whose delay was sampled at now, into effect.
func (d *Datapath) Publish(update PriceUpdate, now time.Duration) {
	to := &d.link.Update
	atomic.StoreUint64(&to.SampledNs, uint64(update.Delay))
	atomic.StoreUint64(&to.MarkFloorNs, uint64(update.MarkFloor))
	atomic.StoreUint64(&to.DropFloorNs, uint64(update.DropFloor))
	atomic.StoreUint64(&to.NewFlowCost, cost(update.LightRate))
	atomic.StoreUint64(&to.NewBudgetCost, cost(update.BudgetRate))
	atomic.StoreUint64(&to.PolicedCost, cost(update.HogRate))
	sharing := &d.link.Sharing
	atomic.StoreUint64(&sharing.EarlyBudgetCost, cost(update.EarlyRate))
	atomic.StoreUint64(&sharing.OverdueNs, uint64(update.Overdue))
	atomic.StoreUint64(&sharing.WallClockNs, uint64(time.Duration(time.Now().UnixNano())-now))
	sharing.DeviceIsSlower = flag(update.DeviceIsSlower)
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
