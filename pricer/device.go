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

// withoutHeld takes the packets that wait for the rate of a host or group out of a sample. They leave the link idle.
func (c *controller) withoutHeld(sample Sample) Sample {
	if !c.hasPlan || sample.Backlog == 0 { // only departure times can hold packets
		return sample
	}
	own := max(sample.Backlog-c.table.Held(), min(sample.Backlog, c.drainRate().Bytes(c.planned)))
	sample.Length *= units.Packets(own) / units.Packets(sample.Backlog)
	sample.Backlog = own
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
