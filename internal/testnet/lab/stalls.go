package lab

import (
	"sync/atomic"
	"time"
)

// Stalls keeps a busy or virtual machine from bunching ACKs. A path that wakes
// late would release all that fell due at once, and the senders' answer would
// overflow a small buffer. With Stalls it resumes where it stopped instead.
type Stalls struct{ total atomic.Int64 }

// tolerated is the lateness that the shapers' tokens make up for.
const tolerated = 2 * time.Millisecond

// Total returns for how long the paths have stood still, added up.
func (s *Stalls) Total() time.Duration { return time.Duration(s.total.Load()) }

// absorb postpones all held packets if the first is overdue. A nil Stalls does nothing.
func (s *Stalls) absorb(held []heldPacket, now time.Time) {
	if s == nil || len(held) == 0 {
		return
	}
	stall := now.Sub(held[0].due) - tolerated
	if stall <= 0 {
		return
	}
	s.total.Add(int64(stall))
	for index := range held {
		held[index].due = held[index].due.Add(stall)
	}
}
