package pricer

import (
	"cmp"
	"time"

	"github.com/remctl/remctl/internal/flows"
	"github.com/remctl/remctl/internal/price"
	"github.com/remctl/remctl/internal/units"
)

// PriceUpdate is the outcome of one period. It converts to and from loader.PriceUpdate.
type PriceUpdate price.Update

// lifetime lets early action end within a second of the pricer's last sign of life.
const lifetime = 800 * time.Millisecond

// A flow earns signals from this part of the target on, so that the price can hold its mean queue at the target.
const floorPerTarget = 0.6

// controller is the pure part of one link's pricer: samples in, price updates out.
type controller struct {
	config Config
	law    law
	meter  meter
	table  flows.Table // nil if the link has none

	started bool
	last    Sample
	lastAt  time.Duration
	update  PriceUpdate

	rate      units.Rate // of the shaper, as in force
	slowerFor time.Duration
	planned   time.Duration // the wait of a packet that takes its turn, by the link's clock
	hasPlan   bool          // the shaper keeps to that clock, as only EDT does
}

// configure switches to config without a jump in the marking probability.
func (c *controller) configure(config Config) {
	c.config = config
	c.config.Period = config.EffectivePeriod()
	c.restartLaw(c.update.Probability)
}

func (c *controller) restartLaw(m float64) {
	definition, _ := LawNamed(c.config.Law)
	c.law = definition.start(c.config, m)
}

// drainRate returns the link's rate in the qdisc's bytes.
func (c *controller) drainRate() units.Rate {
	if c.config.Rate == 0 {
		return c.meter.rate()
	}
	inForce := c.config
	inForce.Rate = cmp.Or(c.rate, c.config.Rate)
	return inForce.DrainRate(c.meter.packetSize())
}

// skip tells the controller that the queue is empty and will go unsampled for a while.
func (c *controller) skip() { c.started = false }

func (c *controller) observe(now time.Duration, sample Sample) observation {
	sent, continuous := advance(c.last, sample)
	elapsed := now - c.lastAt
	if c.started && elapsed > lifetime {
		// The price has expired, so the queue says nothing about it any more.
		c.restartLaw(0)
	}
	if !c.started || !continuous || elapsed <= 0 || elapsed > lifetime {
		c.last, sent, elapsed = sample, progress{}, c.config.Period
		if !c.started && now < c.update.Expiry { // woken in time, so the queue is new
			c.last.Backlog, c.last.Length = 0, 0
		}
	} else {
		c.meter.add(sent, elapsed, c.last.Backlog > 0 && sample.Backlog > 0)
	}

	rate := c.drainRate()
	size := c.meter.packetSize()
	target := c.config.EffectiveTarget(rate, size)
	o := observation{
		elapsed: elapsed, rate: rate, packetSize: size, overflows: sent.drops,
		backlog: sample.Length, previous: c.last.Length, target: target.InPackets(rate, size),
		delay: rate.Time(sample.Backlog), previousDelay: rate.Time(c.last.Backlog),
		targetDelay: target.InTime(rate, size),
		arrivals:    max(sent.packets+sent.drops+sample.Length-c.last.Length, 0),
	}
	if rate == 0 && target.Time > 0 {
		// A time cannot be turned into packets yet: see no error rather than a false one.
		o.target = o.previous
	}
	c.started, c.last, c.lastAt = true, sample, now
	return o
}

func (c *controller) step(now time.Duration, sample Sample) PriceUpdate {
	if c.rate, c.hasPlan = sample.Rate, false; c.table != nil {
		c.planned, c.hasPlan = c.table.PlannedQueue(now)
	}
	o := c.observe(now, c.withoutHeld(sample))
	o.byTime = c.config.Fair && c.hasPlan && c.config.isDerived()
	verdict := c.law.update(o)
	c.update = PriceUpdate{
		Price: verdict.price, Probability: verdict.probability, Expiry: now + lifetime,
		Delay: o.delay, MarkFloor: verdict.floor, Drain: o.rate, PacketSize: o.packetSize,
		Overdue: c.overdue(o), DeviceIsSlower: c.deviceIsSlower(o),
	}
	// The published laws have no such rule, and get it only along with the other additions.
	if c.config.Fair || c.config.isDerived() {
		c.update.DropFloor = min(twoPackets(o.rate, o.packetSize), o.targetDelay)
	}
	if c.config.Fair {
		c.update.FlowFloor = time.Duration(floorPerTarget * float64(o.targetDelay))
		c.update.ByTime = o.byTime
	}
	return c.update
}
