// Package settings is the one definition of remctl's settings: their names,
// help, defaults and ranges. Flags, the configuration file and the copy kept
// in the kernel all go through it.
package settings

import (
	"time"

	"github.com/remctl/remctl/internal/units"
	"github.com/remctl/remctl/pricer"
)

// Direction is the way that traffic crosses an interface.
type Direction string

// The directions.
const (
	Egress  Direction = "egress"
	Ingress Direction = "ingress"
)

// Shaper is a way of holding traffic to a rate.
type Shaper string

// The shapers.
const (
	ShaperNone Shaper = "none"
	ShaperAuto Shaper = "auto"
	ShaperEDT  Shaper = "edt"
	ShaperHTB  Shaper = "htb"
)

// Marking is a way of spreading marks over packets.
type Marking string

// The markings.
const (
	MarkingSpaced Marking = "spaced"
	MarkingRandom Marking = "random"
)

// Settings is the checked settings of one direction, with defaults filled in.
type Settings struct {
	pricer.Config
	ECN     bool
	Marking Marking
	Shaper  Shaper       // applies only with a Rate
	Limit   units.Amount // zero to derive it
}

const (
	longestQueue             = 10 * time.Second
	largestQueue units.Bytes = 1 << 30

	// The derived limit leaves room for a slow start, and for TCP's smallest windows on a slow link.
	limitTime    = 100 * time.Millisecond
	limitTargets = 10
	limitFrames  = 48
)

// LimitBytes returns the bound of the shaper's queue on an interface whose full packets have this size.
func (s Settings) LimitBytes(frame units.Bytes) units.Bytes {
	limit := s.Limit.InBytes(s.Rate, frame)
	if s.Limit.IsZero() {
		limit = max(s.Rate.Bytes(limitTime), limitTargets*s.Target.InBytes(s.Rate, frame), limitFrames*min(frame, units.FullFrame))
	}
	// A queue that cannot hold a full packet would cut the link.
	return max(min(limit, s.Rate.Bytes(longestQueue), largestQueue), 2*frame)
}
