package lab

import (
	"math"
	"slices"
)

// Series is a run of measurements. The statistics of an empty one are NaN.
type Series []float64

// Sum adds the values up.
func (s Series) Sum() float64 {
	var sum float64
	for _, value := range s {
		sum += value
	}
	return sum
}

// Mean returns the average.
func (s Series) Mean() float64 { return s.Sum() / float64(len(s)) }

// Quantile returns the value that a fraction q of the others is below.
func (s Series) Quantile(q float64) float64 {
	if len(s) == 0 {
		return math.NaN()
	}
	return slices.Sorted(slices.Values(s))[int(math.Round(q*float64(len(s)-1)))]
}

// Fairness returns Jain's index: 1 if all values are equal, 1/n if one has everything.
func (s Series) Fairness() float64 {
	var squares float64
	for _, value := range s {
		squares += value * value
	}
	return s.Sum() * s.Mean() / squares
}
