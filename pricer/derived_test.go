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
	// Both are 20 packet-seconds over the target, which a plain integral could not tell apart.
	burst, standing := rootAfter(t, 220, 100*ms), rootAfter(t, 40, time.Second)
	if burst <= 0 || burst > standing/3 {
		t.Errorf("s rose by %.3f for the burst and by %.3f for the standing queue", burst, standing)
	}
}

func TestStandingQueueRaisesThePriceEverFaster(t *testing.T) {
	first, both := rootAfter(t, 35, 500*ms), rootAfter(t, 35, 1500*ms)
	if both < 4.5*first {
		t.Errorf("s rose by %.3f in 0.5 s and by %.3f in 1.5 s", first, both)
	}
}

// remctl stability judges the γ and α of DerivedStep, so near its equilibrium the law must be eq. 3 with those.
func TestDerivedStepIsTheLawNearItsEquilibrium(t *testing.T) {
	const target, packetsPerSecond = 20, 4000
	config := rigConfig("rem", nil)
	config.Period = derivedPeriod
	rate := units.Rate(packetsPerSecond * 8 * float64(units.FullFrame))
	delay := func(backlog units.Packets) time.Duration { return units.Seconds(float64(backlog) / packetsPerSecond) }
	for _, m := range []float64{0.001, 0.02, 0.3} {
		gamma, alpha := config.DerivedStep(m, packetsPerSecond)
		law, fixed := newDerivedREM(config, m), atProbability(m, config.Phi).price
		start, previous := fixed, units.Packets(target)
		var price float64
		for range 300 { // three seconds over the target
			const backlog = target + 0.01
			price = law.update(observation{
				elapsed: derivedPeriod, rate: rate, packetSize: units.FullFrame, backlog: backlog, previous: previous,
				delay: delay(backlog), previousDelay: delay(previous), targetDelay: delay(target),
			}).price
			fixed += gamma * (backlog - (1-alpha)*float64(previous) - alpha*target)
			previous = backlog
		}
		if ratio := (price - start) / (fixed - start); ratio < 0.98 || ratio > 1.02 {
			t.Errorf("at m = %g the price moves %.3f times as far as eq. 3 says", m, ratio)
		}
	}
}
