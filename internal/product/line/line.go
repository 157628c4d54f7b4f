// Package line estimates a line's delay and rate from probes, and chooses the shaper's rate. It is a pure state
// machine: the caller supplies the time, the traffic counters and the replies.
package line

import (
	"time"

	"github.com/remctl/remctl/internal/units"
)

// Direction indexes what is kept for each direction of a line.
type Direction int

// The directions.
const (
	Egress Direction = iota
	Ingress
)

func (d Direction) opposite() Direction { return 1 - d }

// Limits says what may be done with one direction's rate.
type Limits struct {
	Min   units.Rate // 0 if the rate is fixed, and the line is only observed
	Max   units.Rate // 0 without a shaper
	Start units.Rate // what an earlier estimator had found; 0 starts at Max
}

// Traffic counts one direction's bytes as the line charges them, from any fixed moment.
type Traffic struct {
	Released units.Bytes // by the shaper
	Arrived  units.Bytes // from the line, including what the shaper then dropped; for Ingress only
}

// Reading is the time, counted from any moment in the past, and the counters at that time.
type Reading struct {
	Now     time.Duration
	Traffic [2]Traffic
}

// Reply is a reflector's answer to a probe.
type Reply struct {
	Reflector int
	Sequence  uint16
	Stamped   bool
	Stamp     time.Duration // when the probe arrived, on the reflector's own clock
	ICMP      bool          // the stamp is an ICMP timestamp, in whole milliseconds
}

// Report is what is known about one direction.
type Report struct {
	Rate   units.Rate    // for the shaper
	Delay  time.Duration // beyond the shaper, above the path's own
	Advice Advice        // only for a fixed rate
}

const (
	probesPerSecond = 20
	// ProbeInterval is the time between two probes on a busy line.
	ProbeInterval = time.Second / probesPerSecond
	idleInterval  = time.Second
	// The pricer wakes at the multiples of this under HTB, and at every fourth under EDT.
	pricerPeriod = ProbeInterval / 4
	// Probing stays fast through a pause of this length.
	idleAfter = 3 * time.Second
	// A reflector that has not answered for this long, and has been asked, is silent.
	silentAfter = 3 * time.Second
)
