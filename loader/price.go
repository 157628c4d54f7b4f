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

// Quote is what the pricer publishes every period.
type Quote struct {
	Price       float64
	Probability float64
	Expiry      time.Duration // on CLOCK_MONOTONIC; honoured up to 67 ms late

	Delay     time.Duration // of the queue, as sampled
	MarkFloor time.Duration // no early action on a shorter queue
	DropFloor time.Duration // no early drop on a shorter queue

	LightRate  units.Rate // of the fastest flow that is light
	BudgetRate units.Rate // of all light flows together
	HogRate    units.Rate // what each policed flow may send

	Drain      units.Rate
	PacketSize units.Bytes
}

// Publish puts quote, whose delay was sampled at now, into effect.
func (d *Datapath) Publish(quote Quote, now time.Duration) {
	to := &d.link.Quote
	atomic.StoreUint64(&to.SampledNs, uint64(quote.Delay))
	atomic.StoreUint64(&to.MarkFloorNs, uint64(quote.MarkFloor))
	atomic.StoreUint64(&to.DropFloorNs, uint64(quote.DropFloor))
	atomic.StoreUint64(&to.LightCost, cost(quote.LightRate))
	atomic.StoreUint64(&to.BudgetCost, cost(quote.BudgetRate))
	atomic.StoreUint64(&to.HogCost, cost(quote.HogRate))
	if d.Shaper() == ShaperHTB {
		// Under HTB the link's clock is an estimate, which each sample corrects.
		atomic.StoreUint64(&d.link.Clocks.LinkNs, uint64(now+quote.Delay))
	}
	probability := uint64(min(max(quote.Probability, 0)*probabilityOne, probabilityOne-1))
	atomic.StoreUint64(&to.PriceWord, uint64(quote.Expiry>>expiryShift)<<32|probability)

	report := &d.link.Report
	atomic.StoreUint64(&report.Price, math.Float64bits(quote.Price))
	atomic.StoreUint64(&report.DrainBps, math.Float64bits(float64(quote.Drain)))
	atomic.StoreUint64(&report.PacketSize, uint64(quote.PacketSize))
}

// Published returns the Price, Probability, Expiry, Drain and PacketSize of the last quote.
func (d *Datapath) Published() Quote {
	word, report := atomic.LoadUint64(&d.link.Quote.PriceWord), &d.link.Report
	return Quote{
		Price:       math.Float64frombits(atomic.LoadUint64(&report.Price)),
		Probability: float64(uint32(word)) / probabilityOne,
		Expiry:      time.Duration(word>>32+1) << expiryShift,
		Drain:       units.Rate(math.Float64frombits(atomic.LoadUint64(&report.DrainBps))),
		PacketSize:  units.Bytes(atomic.LoadUint64(&report.PacketSize)),
	}
}

// Withdraw ends early marking and dropping at once.
func (d *Datapath) Withdraw() { atomic.StoreUint64(&d.link.Quote.PriceWord, 0) }

// ResetClock forgets the departures that are booked, for when their queue has been replaced.
func (d *Datapath) ResetClock() { atomic.StoreUint64(&d.link.Clocks.LinkNs, 0) }
