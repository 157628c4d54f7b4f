package pricer

import (
	"testing"
	"time"

	"github.com/remctl/remctl/internal/units"
)

// rootAfter returns the rise in s that a backlog leaves behind once the queue is back at its target.
func rootAfter(t *testing.T, backlog units.Packets, lasting time.Duration) float64 {
	t.Helper()
	rig := newLawRig(t, rigConfig("rem", nil), 0.05)
	rig.previous = 20
	before := rig.hold(20, time.Second).probability
	rig.hold(backlog, lasting)
	return rootOf(rig.see(20, 10, 0).probability) - rootOf(before)
}

func TestBurstLeavesLessPriceThanAStandingQueue(t *testing.T) {
	// Both are 10 packet-seconds over the target, which a plain integral could not tell apart.
	burst, standing := rootAfter(t, 120, 100*ms), rootAfter(t, 30, time.Second)
	if burst <= 0 || burst > standing/3 {
		t.Errorf("s rose by %.3f for the burst and by %.3f for the standing queue", burst, standing)
	}
}

func TestStandingQueueRaisesThePriceEverFaster(t *testing.T) {
	first, both := rootAfter(t, 22, 500*ms), rootAfter(t, 22, 1500*ms)
	if both < 4.5*first {
		t.Errorf("s rose by %.3f in 0.5 s and by %.3f in 1.5 s", first, both)
	}
}
