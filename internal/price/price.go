// Package price defines what the pricer tells the datapath every period.
package price

import (
	"time"

	"github.com/remctl/remctl/internal/units"
)

// Update is the outcome of one period.
type Update struct {
	Price       float64
	Probability float64
	Expiry      time.Duration // on the loop's clock, CLOCK_MONOTONIC for a datapath; honoured up to 67 ms late

	Delay     time.Duration // of the queue, as sampled
	MarkFloor time.Duration // no early action on a shorter queue
	DropFloor time.Duration // no early drop on a shorter queue

	LightRate  units.Rate // Deprecated: The datapath knows every flow's share, and ignores this.
	BudgetRate units.Rate // Deprecated: As LightRate.
	HogRate    units.Rate // Deprecated: As LightRate.

	Drain      units.Rate
	PacketSize units.Bytes

	EarlyRate      units.Rate    // Deprecated: As LightRate.
	Overdue        time.Duration // the part of Delay that the shaper did not plan
	DeviceIsSlower bool          // that part has lasted, so the device is the bottleneck and not the shaper

	FlowFloor time.Duration // a flow whose own queue is shorter earns no signals
	ByTime    bool          // flows earn signals by the second, and not by the packet
}
