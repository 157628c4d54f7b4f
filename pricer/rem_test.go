package pricer

import (
	"math"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/remctl/remctl/internal/units"
)

var paperStep = lawParams{"gamma": {Number: 0.001}, "alpha": {Number: 0.1}}

func TestEquation3(t *testing.T) {
	rig := newLawRig(t, rigConfig("rem", paperStep), 0)
	backlogs := []units.Packets{50, 80, 80, 10, 0, 0, 0, 0, 0, 0, 0, 0, 0}
	for index, want := range []float64{0.048, 0.081, 0.087, 0.023, 0.012, 0.010, 0.008, 0.006, 0.004, 0.002, 0, 0, 0} {
		wantNear(t, "the price", rig.see(backlogs[index], 0, 0).price, want)
	}
}

func TestEquation4(t *testing.T) {
	wantNear(t, "the probability at price 100", atPrice(100, 1.001).probability, 0.0951174)
	wantNear(t, "the price at that probability", atProbability(0.0951174, 1.001).price, 100)
}

// With a = γ and a′ = γ(1 − α), PI's probability is eq. 3's price. Only the marking function differs.
func TestPIIsEquation3(t *testing.T) {
	rapid.Check(t, func(r *rapid.T) {
		gamma, alpha := rapid.Float64Range(1e-7, 2e-5).Draw(r, "gamma"), rapid.Float64Range(1e-3, 0.99).Draw(r, "alpha")
		rem := newLawRig(t, rigConfig("rem", lawParams{"gamma": {Number: gamma}, "alpha": {Number: alpha}}), 0)
		pi := newLawRig(t, rigConfig("pi", lawParams{"pi-a": {Number: gamma}, "pi-b": {Number: gamma * (1 - alpha)}}),
			0)
		// These bounds keep the price under 1, where a probability ends.
		for _, backlog := range rapid.SliceOfN(rapid.IntRange(0, 200), 1, 200).Draw(r, "backlogs") {
			price, m := rem.see(units.Packets(backlog), 0, 0).price, pi.see(units.Packets(backlog), 0, 0).probability
			if math.Abs(price-m) > 1e-12 {
				r.Fatalf("eq. 3 gives %g, and PI %g", price, m)
			}
		}
	})
}

func TestPIWithPublishedConstants(t *testing.T) {
	// Either constant implies the other.
	for _, params := range []lawParams{{"pi-a": {Number: 1.822e-5}}, {"pi-b": {Number: 1.816e-5}}} {
		rig := newLawRig(t, rigConfig("pi", params), 0)
		wantNear(t, "m after 120 packets", rig.see(120, 0, 0).probability, 1.822e-5*100+1.816e-5*20)
		wantNear(t, "m after 120 again", rig.see(120, 0, 0).probability, 2.1912e-3)
		wantNear(t, "m after 20", rig.see(20, 0, 0).probability, 3.752e-4)
	}
}

func TestEquation2(t *testing.T) {
	config := rigConfig("rem-rate", paperStep) // c is 2 packets a period
	rig := newLawRig(t, config, 0)
	wantNear(t, "the price at b = 50, x = 52", rig.see(50, 52, 0).price, 0.053)
	wantNear(t, "the price at b = 50, x = 2", rig.see(50, 2, 0).price, 0.056)
	wantNear(t, "the price at b = 0, x = 0", rig.see(0, 0, 0).price, 0.052)
}

func TestLowCapacityPricesAnEmptyQueue(t *testing.T) {
	for _, params := range []lawParams{{"gamma": {Number: 0.001}}, {}} {
		params["capacity"] = Value{Rate: 4 * units.Mbit}
		config := rigConfig("rem-rate", params)
		config.Target, config.Period = units.Amount{}, 10*time.Millisecond // c is 5 packets a period
		rig := newLawRig(t, config, 0)
		above, at, below := rig.see(0, 8, 0).price, rig.see(0, 5, 0).price, rig.see(0, 4, 0).price
		wantNear(t, "the price after x = c", at, above)
		if above <= 0 || below >= at {
			t.Errorf("%v: price %g after x > c, and %g after x < c", params, above, below)
		}
	}
}
