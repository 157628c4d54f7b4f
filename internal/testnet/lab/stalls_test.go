package lab

import (
	"testing"
	"time"
)

func TestStallKeepsTheSpacingOfHeldPackets(t *testing.T) {
	start := time.Now()
	held := []heldPacket{{due: start}, {due: start.Add(5 * time.Millisecond)}}
	var stalls Stalls
	stalls.absorb(held, start.Add(tolerated))
	if stalls.Total() != 0 || !held[0].due.Equal(start) {
		t.Fatal("slight lateness was taken for a stall")
	}
	const stall = 30 * time.Millisecond
	stalls.absorb(held, start.Add(tolerated+stall))
	first, gap := held[0].due.Sub(start), held[1].due.Sub(held[0].due)
	if stalls.Total() != stall || first != stall || gap != 5*time.Millisecond {
		t.Errorf("stalled for %s, with the first packet %s later and the next %s behind it", stalls.Total(), first, gap)
	}
}
