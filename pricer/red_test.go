package pricer

import (
	"maps"
	"math"
	"testing"
	"time"

	"github.com/remctl/remctl/internal/units"
)

// redRig starts a law with thresholds 20:80 at this average.
func redRig(t *testing.T, name string, average units.Packets, more lawParams) *lawRig {
	params := lawParams{"min-th": inPackets(20), "max-th": inPackets(80)}
	maps.Copy(params, more)
	rig := newLawRig(t, rigConfig(name, params), 0)
	rig.see(average, 1e15, 0)
	return rig
}

func TestREDCurves(t *testing.T) {
	for average, want := range map[units.Packets][2]float64{
		10: {0, 0}, 20: {0, 0}, 50: {0.05, 0.05}, 74: {0.09, 0.09}, 80: {1, 0.1}, 120: {1, 0.55}, 160: {1, 1},
		500: {1, 1},
	} {
		wantNear(t, "RED's p_b", redRig(t, "red", average, nil).see(average, 2, 0).probability, want[0])
		wantNear(t, "Gentle RED's p_b", redRig(t, "gentle-red", average, nil).see(average, 2, 0).probability, want[1])
	}
}

func TestREDAveragesAsIfPerArrival(t *testing.T) {
	rig, average := redRig(t, "red", 30, nil), 30.0
	for _, period := range []struct{ backlog, arrivals int }{{70, 100}, {10, 7}, {45, 0}, {200, 31}} {
		for range period.arrivals {
			average = 0.998*average + 0.002*float64(period.backlog)
		}
		wantNear(t, "p_b", rig.see(units.Packets(period.backlog), units.Packets(period.arrivals), 0).probability,
			0.1*(average-20)/60)
	}
}

func TestREDAgesWithoutArrivals(t *testing.T) {
	wantNear(t, "p_b after 200 idle packet times", redRig(t, "red", 70, nil).hold(0, 200*time.Millisecond).probability,
		0.1*(70*math.Pow(0.998, 200)-20)/60)

	// At p_b = 1 no packet without ECN reaches the queue.
	if got := redRig(t, "red", 80.1, nil).see(30, 0, 0).probability; got >= 1 {
		t.Errorf("p_b stays at %g while the queue drains", got)
	}
}

func TestREDForgetsBeforeThePricerDozes(t *testing.T) {
	rig := redRig(t, "red", 19, lawParams{"weight": {Number: 1e-4}})
	rig.hold(0, quietSpell)
	if got := rig.see(100, 500, 0).probability; got != 0 {
		t.Errorf("a burst after a pause meets p_b = %g", got)
	}
}

func TestREDDerivesItsCurve(t *testing.T) {
	for _, c := range []struct {
		params lawParams
		target units.Packets
		want   redCurve
	}{
		{nil, 2, redCurve{5, 15, 0.1}},
		{nil, 320, redCurve{320, 960, 0.1 / 64}},
		{lawParams{"min-th": inPackets(100)}, 2, redCurve{100, 300, 0.1}},
		{lawParams{"max-th": inPackets(30), "max-p": {Number: 0.02}}, 400, redCurve{10, 30, 0.02}},
		{lawParams{"min-th": {Amount: units.Amount{Time: 8 * time.Millisecond}}}, 2, redCurve{8, 24, 0.1}},
	} {
		got := rigConfig("red", c.params).redCurve(observation{
			target: c.target, rate: 8 * units.Mbit, packetSize: 1000,
		})
		if got.minTh != c.want.minTh || got.maxTh != c.want.maxTh {
			t.Errorf("%v: got %v, want %v", c.params, got, c.want)
		}
		wantNear(t, "max_p", got.maxP, c.want.maxP)
	}
}

func TestHybridREDCutsItsAverageBelowMinTh(t *testing.T) {
	rig := redRig(t, "hybrid-red", 75, lawParams{"weight": {Number: 1e-12}, "theta": {Number: 3}})
	for _, step := range []struct{ backlog, arrivals, average units.Packets }{
		{10, 2, 75}, {30, 2, 75}, // a longer queue ends the run
		{10, 2, 75}, {10, 1, 50}, {10, 6, 50 / 2.25},
	} {
		got := rig.see(step.backlog, step.arrivals, 0)
		wantNear(t, "p_b", got.probability, 0.1*float64(step.average-20)/60)
		if got.floor != 20*time.Millisecond {
			t.Errorf("the floor is %s, want the 20 ms of min-th", got.floor)
		}
	}
}

func TestSCREDAdaptsOncePerCrossing(t *testing.T) {
	rig := redRig(t, "scred", 0, lawParams{"weight": {Number: 1}})
	for _, step := range []struct {
		excursion []units.Packets
		maxP      float64
	}{
		{[]units.Packets{5, 5}, 0.1}, // starting empty is no crossing
		{[]units.Packets{90, 95, 90}, 0.2},
		{[]units.Packets{90}, 0.4},
		{[]units.Packets{10, 5}, 0.4 / 3},
		{[]units.Packets{90, 50, 90, 50, 90, 50, 90}, 1},
	} {
		for _, backlog := range step.excursion {
			rig.see(backlog, 2, 0)
		}
		wantNear(t, "p_b half way", rig.see(50, 2, 0).probability, step.maxP/2)
	}
}

func TestGentleREDWithAThresholdOfUnderAByte(t *testing.T) {
	rig := newLawRig(t, rigConfig("gentle-red", lawParams{"max-th": {Amount: units.Amount{Time: 1}}}), 0)
	wantNear(t, "p_b on an empty queue", rig.see(0, 0, 0).probability, 0)
}

func TestREDBoundsItsMemory(t *testing.T) {
	for rate, want := range map[units.Rate]float64{units.Mbit: 1 - math.Exp(-1.0/125), 64 * units.Mbit: 0.002,
		units.Gbit: 1 - math.Exp(-1.0/6250)} {
		wantNear(t, "w at "+rate.String(), rigConfig("red", nil).redWeight(observation{rate: rate, packetSize: 1000}),
			want)
	}
}
