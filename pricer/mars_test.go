package pricer

import (
	"math"
	"testing"
	"time"

	"github.com/remctl/remctl/internal/units"
)

func marsRig(t *testing.T, m float64) *lawRig {
	config := rigConfig("mars", nil)
	config.Target.Packets = 50
	return newLawRig(t, config, m)
}

// marsF is f for a target of 50 in a buffer of 150 packets.
func marsF(z float64) float64 {
	return math.Copysign(0.2/(math.Exp(3)-1)*(math.Exp(0.03*math.Abs(z))-1), z)
}

func TestMARSUpdate(t *testing.T) {
	for _, c := range []struct {
		m       float64
		backlog units.Packets
		want    float64
	}{
		{0.01, 150, 0.012}, {0.01, 900, 0.012}, {0, 150, 0.0002}, {0.01, 50, 0.01}, {0.9, 150, 1},
		{0.01, 60, 0.01 * (1 + marsF(10))}, {0.01, 10, 0.01 * (1 + marsF(-40))},
	} {
		wantNear(t, "m", marsRig(t, c.m).hold(c.backlog, marsInterval).probability, c.want)
	}
}

func TestMARSAveragesOverItsInterval(t *testing.T) {
	rig := marsRig(t, 0.01)
	wantNear(t, "m half way", rig.hold(140, marsInterval/2).probability, 0.01)
	wantNear(t, "m at the end", rig.hold(20, marsInterval/2).probability, 0.01*(1+marsF(30)))
}

func TestMARSLossMachine(t *testing.T) {
	rig, m := marsRig(t, 0.01), 0.012
	rig.see(150, 10, 3)
	wantNear(t, "m in S1", rig.hold(150, marsInterval-rig.config.Period).probability, m)
	wantNear(t, "m in S2", rig.hold(10, 3*marsInterval).probability, m-3e-4)
	m = (m - 3e-4) * (1 + marsF(10))
	wantNear(t, "m back in S0", rig.hold(60, marsInterval).probability, m)
	wantNear(t, "m below the target in S0", rig.hold(10, marsInterval).probability, m*(1+marsF(-40)))
}

func TestMARSLeavesS2WhenTheLoadHasGone(t *testing.T) {
	rig := marsRig(t, 0.5)
	rig.see(0, 10, 3)
	if m := rig.hold(0, 400*time.Millisecond).probability; m < 0.499 {
		t.Errorf("m fell to %g in a short lull", m)
	}
	wantNear(t, "m after 3 s more", rig.hold(0, 3*time.Second).probability, 0)
}

func TestMARSDoesNotLeaveALinkHalfUsed(t *testing.T) {
	rig := marsRig(t, 0.5)
	last := rig.see(150, 10, 3)
	for range 2 * time.Second / rig.config.Period {
		last = rig.see(5, 3.5, 0) // bursts keep a small queue
	}
	if last.probability > 0.05 {
		t.Errorf("m is still %g", last.probability)
	}
}
