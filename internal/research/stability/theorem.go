// Package stability checks REM's settings against the theorem on its local
// stability under a feedback delay that is the same for all sources.
package stability

import (
	"math"
	"sort"
)

// Loop is the linearised loop s² + gλ(s + a)e^(−sd) = 0, for the largest eigenvalue λ.
type Loop struct {
	G      float64 `json:"g"`      // γ, in price per packet
	A      float64 `json:"a"`      // α over the period, per second
	Lambda float64 `json:"lambda"` // packets a second that the sources give up per unit of price
}

// MaxDelay returns D in seconds: the loop is stable for any shorter delay.
func (l Loop) MaxDelay() float64 {
	k := l.G * l.Lambda
	return delayAt(math.Sqrt(k)*math.Sqrt((k+math.Hypot(k, 2*l.A))/2), l.A)
}

// delayAt returns the delay that puts a root on the imaginary axis at ω. It falls from 1/a as ω grows.
func delayAt(omega, a float64) float64 { return math.Atan2(omega, a) / omega }

// maxGain returns the g at which D is this delay, or 0 if even the smallest g falls short.
func (l Loop) maxGain(delay float64) float64 {
	if l.A*delay >= 1 {
		return 0
	}
	omega := least(math.Pi/2/delay, func(omega float64) bool { return delayAt(omega, l.A) <= delay })
	return omega * omega / math.Hypot(omega, l.A) / l.Lambda
}

// least returns the smallest x from 0 to most from which on holds is true, or else most.
// It bisects the bit patterns, which are in the numbers' order, so it is exact at any scale.
func least(most float64, holds func(x float64) bool) float64 {
	number := func(bits int) float64 { return math.Float64frombits(uint64(bits)) }
	return number(sort.Search(int(math.Float64bits(most)), func(bits int) bool { return holds(number(bits)) }))
}
