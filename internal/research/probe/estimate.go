package probe

import "math"

// Marks counts the ECN bits that answered probes arrived with, in one direction.
type Marks struct {
	Capable uint64 // still ECN-capable, or marked
	Marked  uint64
	Cleared uint64 // no longer ECN-capable, and so silent about the price
}

func (m *Marks) add(bits ecn) {
	switch bits {
	case notECT:
		m.Cleared++
	case ce:
		m.Marked++
		fallthrough
	default:
		m.Capable++
	}
}

// Estimate is what one direction's marks say. A value that they leave open is nil.
type Estimate struct {
	Marked   uint64   `json:"marked"`
	Cleared  uint64   `json:"cleared"`
	Fraction *float64 `json:"marked_fraction"`
	Price    *float64 `json:"price"`
	Low      *float64 `json:"price_low"`
	High     *float64 `json:"price_high"`
}

// z95 is the normal quantile of a two-sided 95 % interval.
const z95 = 1.959963984540054

// Estimate inverts eq. 5, m = 1 − φ^−Σp, for the marked fraction and for its Wilson interval.
func (m Marks) Estimate(phi float64) Estimate {
	e := Estimate{Marked: m.Marked, Cleared: m.Cleared}
	if m.Capable == 0 {
		return e
	}
	price := func(fraction float64) *float64 { return new(max(-math.Log1p(-fraction)/math.Log(phi), 0)) }
	k, n := float64(m.Marked), float64(m.Capable)
	upper := k + z95*z95/2 + z95*math.Sqrt(k*(n-k)/n+z95*z95/4)
	// The lower end follows from the product of the two, and so is exactly 0 without marks.
	e.Fraction, e.Low = new(k/n), price(k*k/n/upper)
	if m.Marked < m.Capable {
		e.Price, e.High = price(k/n), price(upper/(n+z95*z95))
	}
	return e
}
