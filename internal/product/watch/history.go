// Package watch shows an interface's status over time.
package watch

import (
	"time"

	"github.com/remctl/remctl/internal/product/settings"
	"github.com/remctl/remctl/internal/product/status"
	"github.com/remctl/remctl/internal/units"
)

// longestHistory is more samples than a terminal has columns.
const longestHistory = 1000

// Sample is a direction's status, and what has happened since the one before.
type Sample struct {
	Time time.Time `json:"time"`
	status.Status

	sent         units.Rate
	marks, drops float64 // per second
}

// history is the samples of each direction, oldest first.
type history map[settings.Direction][]Sample

// add returns the new samples. A direction that has gone is forgotten.
func (h history) add(now time.Time, statuses []status.Status) (added []Sample) {
	present := map[settings.Direction]bool{}
	for _, status := range statuses {
		sample, past := Sample{Time: now, Status: status}, h[status.Direction]
		if len(past) > 0 {
			sample.since(past[len(past)-1])
		}
		h[status.Direction] = append(past[max(len(past)-longestHistory, 0):], sample)
		added, present[status.Direction] = append(added, sample), true
	}
	for direction := range h {
		if !present[direction] {
			delete(h, direction)
		}
	}
	return added
}

func (s *Sample) since(last Sample) {
	elapsed := s.Time.Sub(last.Time)
	if elapsed <= 0 || s.Packets < last.Packets { // it has been attached anew
		return
	}
	growth := func(now, before uint64) float64 { return float64(now - min(before, now)) }
	packets, lost := growth(s.Packets, last.Packets), growth(s.Dropped, last.Dropped)+growth(s.Overflowed, last.Overflowed)
	// The counters are of offered traffic, so take off the share that was dropped, and what still waits.
	admitted := units.Bytes(growth(s.Bytes, last.Bytes) * max(1-lost/max(packets, 1), 0))
	s.sent = units.RateOf(max(admitted-(s.BacklogBytes-last.BacklogBytes), 0), elapsed)
	s.marks, s.drops = growth(s.Marked, last.Marked)/elapsed.Seconds(), lost/elapsed.Seconds()
}
