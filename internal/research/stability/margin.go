package stability

import (
	"math"
	"math/cmplx"
)

// gainMargin returns the factor by which a link's γ could grow before its loop oscillates, while the other links
// keep their prices. It is +Inf where the model, which is of Reno's window, has nothing to say.
//
// N flows of window W and round trip R answer the marking probability with N·W²/(2R²)/(s + 2/(WR)),
// and the queue answers them with 1/(s + 1/R).
func (n Network) gainMargin(link int, prices []float64, gamma, a float64) float64 {
	type term struct{ gain, pole float64 }
	var terms []term
	rtt := n.RTT.Seconds()
	for _, route := range n.Routes {
		if !route.crosses(link) {
			continue
		}
		if route.Source != Reno {
			return math.Inf(1)
		}
		rate, _ := n.demand(Reno, route.sum(prices))
		// The model is at rest at m = 2/W², where eq. 4 has the slope (1 − m)·ln φ.
		if window := rate * rtt; window > math.Sqrt2 {
			slope := (1 - 2/(window*window)) * math.Log(n.REM.Phi)
			terms = append(terms, term{slope * float64(route.Flows) * rate * rate / 2, 2 / (window * rtt)})
		}
	}
	if len(terms) == 0 {
		return math.Inf(1)
	}
	loop := func(omega float64) (gain, phase float64) {
		var flows complex128
		for _, t := range terms {
			flows += complex(t.gain, 0) / complex(t.pole, omega)
		}
		return gamma * math.Hypot(omega, a) / omega * cmplx.Abs(flows) / math.Hypot(omega, 1/rtt),
			-math.Atan2(a, omega) + cmplx.Phase(flows) - math.Atan(omega*rtt) - omega*rtt
	}
	// The gain falls with the frequency, so the first crossing of −180° sets the margin.
	const stride = 1.02
	crossed := func(omega float64) bool { _, phase := loop(omega); return phase <= -math.Pi }
	above := 1e-9 / rtt
	for !crossed(above) {
		above *= stride
	}
	gain, _ := loop(least(above, crossed))
	return 1 / gain
}
