// Package linereport is what a follower leaves with a datapath, and what `status` makes of it.
package linereport

import (
	"math"
	"time"

	"github.com/remctl/remctl/internal/product/line"
	"github.com/remctl/remctl/internal/units"
)

// State is how a reflector is doing. The numbers are stored in the kernel.
type State uint8

// The states.
const (
	Starting State = iota
	Answering
	Silent
	Unresolved
	Unreachable
	Forbidden
	Misrouted
)

// Report is what a Follower leaves with a direction's datapath, for `status` in another process.
type Report struct {
	At         time.Duration // on the monotonic clock
	Rate       units.Rate    // in force; 0 if it is fixed
	Delay      time.Duration
	Reflectors [8]State // in the order of the settings
	Advice     line.Advice
	Unshaped   line.Advice // for incoming traffic that has no shaper, and so no report of its own
}

// Words is a Report as the kernel stores it. The order is part of the attachment's layout.
type Words = [15]uint64

// Encode returns the stored form.
func (r Report) Encode() Words {
	var states uint64
	for index, state := range r.Reflectors {
		states |= uint64(state) << (8 * index)
	}
	bits := func(rate units.Rate) uint64 { return uint64(math.Round(float64(rate))) }
	return Words{
		uint64(r.At), bits(r.Rate), uint64(r.Delay), states,
		uint64(r.Advice.Place), uint64(r.Advice.Delay), bits(r.Advice.Line),
		uint64(r.Unshaped.Place), uint64(r.Unshaped.Delay), bits(r.Unshaped.Line),
	}
}

// Decode reads the stored form.
func Decode(words Words) Report {
	advice := func(from []uint64) line.Advice {
		return line.Advice{Place: line.Place(from[0]), Delay: time.Duration(from[1]), Line: units.Rate(from[2])}
	}
	r := Report{
		At: time.Duration(words[0]), Rate: units.Rate(words[1]), Delay: time.Duration(words[2]),
		Advice: advice(words[4:]), Unshaped: advice(words[7:]),
	}
	for index := range r.Reflectors {
		r.Reflectors[index] = State(words[3] >> (8 * index))
	}
	return r
}
