package pricer

import (
	"time"

	"github.com/remctl/remctl/internal/flows"
	"github.com/remctl/remctl/internal/shares"
	"github.com/remctl/remctl/internal/units"
)

const (
	// These parts of the link may be sent ahead of their turn: by flows that are too new to have a share,
	// and by the rest.
	newFlowsBudget = 1.0 / 4
	earlyBudget    = 0.97

	// About half of the default limit.
	longestIngressTarget = 55 * time.Millisecond
)

// flowsOf returns a link's flow table, or nil.
func flowsOf(link Link) flows.Table {
	if shared, ok := link.(interface{ Flows() flows.Table }); ok {
		return shared.Flows()
	}
	return nil
}

// directoryOf returns what tells a link's hosts apart, or nil.
func directoryOf(link Link) flows.Directory {
	if shared, ok := link.(interface{ Directory() flows.Directory }); ok {
		return shared.Directory()
	}
	return nil
}

// share gives the flows their shares, and completes the update with what applies to all of them.
func (c *controller) share(now time.Duration, o observation, line units.Rate) {
	update := &c.update
	update.LightRate, update.HogRate = line/8, line/2
	update.BudgetRate, update.EarlyRate = newFlowsBudget*line, earlyBudget*line
	if c.sharer.Table == nil {
		return
	}
	wait := o.delay
	if c.hasPlan {
		wait = c.planned + update.Overdue
	}
	target := max(o.targetDelay, twoPackets(line, o.packetSize)) // rem-rate may aim for an empty queue
	c.sharer.Step(now, shares.Link{
		Rate: line, Drained: c.meter.rate(), Wait: wait, Target: target, Probability: update.Probability,
	})
	update.LightRate = c.sharer.NewFlowShare()
}

// newHostLaw returns the default law for a host that is limited to this rate.
func (c *controller) newHostLaw(rate units.Rate) shares.HostLaw {
	const size = units.FullFrame
	law := newDerivedREM(c.config, 0)
	// Unlike a qdisc's backlog, the host's clock also counts the packet that is being sent and those that left early.
	target := max(c.config.Target.Time, twoPackets(rate, size)) + twoPackets(rate, size)
	var previous time.Duration
	return func(elapsed, queue time.Duration, sending units.Rate) float64 {
		packets := func(time time.Duration) units.Packets {
			return units.Packets(rate.Bytes(time)) / units.Packets(size)
		}
		o := observation{
			elapsed: elapsed, rate: rate, packetSize: size, arrivals: packets(elapsed) * units.Packets(sending/rate),
			backlog: packets(queue), previous: packets(previous),
			delay: queue, previousDelay: previous, targetDelay: target,
		}
		previous = queue
		return law.update(o).probability
	}
}

// target returns b*. Flows with the smallest windows can only be slowed by heavy loss or by a longer queue.
// A lost incoming packet has used the line for nothing, so there each busy flow may queue nearly two frames.
func (c *controller) target(rate units.Rate, size units.Bytes) units.Amount {
	target := c.config.EffectiveTarget(rate, size)
	if frame := c.sharer.FrameTime(); target.Time > 0 && frame > 0 && c.sharer.Table.IsIngress() {
		target.Time = max(target.Time, min(frame*7/4, longestIngressTarget))
	}
	return target
}
