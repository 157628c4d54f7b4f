package pricer

import (
	"time"

	"github.com/remctl/remctl/internal/units"
)

const (
	// The sample and the datapath's plan are not read at the same instant, and timers fire late.
	planTolerance = time.Millisecond

	// The device is the bottleneck if it drains a queue at under this part of the shaper's rate, most of the time.
	slowerBelow = 0.9
	slowerAfter = 500 * time.Millisecond
)

// withoutHostQueues takes the packets that wait for a host's rate out of a sample. Their host has its own price.
func (c *controller) withoutHostQueues(sample Sample) Sample {
	held := c.sharer.HostBacklog()
	if held == 0 || sample.Backlog == 0 || !c.hasPlan { // only departure times can hold a host's packets
		return sample
	}
	_, drain := c.rates()
	own := max(sample.Backlog-held, min(sample.Backlog, drain.Bytes(c.planned)))
	sample.Length *= units.Packets(own) / units.Packets(sample.Backlog)
	sample.Backlog = own
	return sample
}

// withEarlyPackets adds to a sample for the packets that have left ahead of their turn, which the others still wait
// for. The backlog gives the mean wait and the plan gives the longest, and the price holds the middle of the two.
// A far longer plan comes from flows that cannot yield, so it adds one target at most.
func (c *controller) withEarlyPackets(sample Sample) Sample {
	if c.hasPlan && c.config.Fair && sample.Backlog > 0 {
		_, drain := c.rates()
		size := c.meter.packetSize()
		most := c.config.EffectiveTarget(drain, size).InBytes(drain, size)
		sample.Backlog += min(max(drain.Bytes(c.planned)-sample.Backlog-size, 0)/2, most)
	}
	return sample
}

// withChargedDrops counts the incoming packets that were dropped as sent, since they have used the line.
func (c *controller) withChargedDrops(sample Sample) Sample {
	if c.sharer.Table != nil {
		charged := c.sharer.Table.ChargedDrops()
		sample.Sent += charged
		sample.SentPackets += uint32(charged / units.FullFrame)
	}
	return sample
}

// overdue returns the part of the queue's delay that the shaper did not plan.
func (c *controller) overdue(o observation) time.Duration {
	if !c.hasPlan || o.delay <= c.planned+planTolerance {
		return 0
	}
	return o.delay - c.planned
}

// deviceIsSlower reports whether the queue has lately been draining well under the shaper's rate.
func (c *controller) deviceIsSlower(o observation) bool {
	if c.config.Rate > 0 && o.backlog > 0 && c.meter.rate() < slowerBelow*o.rate {
		c.slowerFor = min(c.slowerFor+o.elapsed, 2*slowerAfter)
	} else {
		c.slowerFor = max(c.slowerFor-o.elapsed, 0)
	}
	return c.slowerFor > slowerAfter
}
