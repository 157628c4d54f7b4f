// Package lines generates the rates of lines whose rate varies, from a seed.
package lines

import (
	"math"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/remctl/remctl/internal/units"
)

// Step is how long each rate of a Series lasts.
const Step = 200 * time.Millisecond

// length makes a generated series last two minutes.
const length = int(2 * time.Minute / Step)

// Series is a line's rates, which repeat.
type Series []units.Rate

// At returns the rate at a time.
func (s Series) At(t time.Duration) units.Rate { return s[int(t/Step)%len(s)] }

// Mean returns the mean rate between two times.
func (s Series) Mean(from, to time.Duration) (mean units.Rate) {
	for t := from; t < to; t += Step {
		mean += s.At(t)
	}
	return mean / units.Rate(math.Ceil(float64(to-from)/float64(Step)))
}

// Scaled returns the series with every rate multiplied by a factor.
func (s Series) Scaled(factor float64) Series {
	scaled := slices.Clone(s)
	for index := range scaled {
		scaled[index] *= units.Rate(factor)
	}
	return scaled
}

// Held returns a series that keeps each of the rates for the same time.
func Held(each time.Duration, rates ...units.Rate) (s Series) {
	for _, rate := range rates {
		s = append(s, slices.Repeat(Series{rate}, int(each/Step))...)
	}
	return s
}

// Stepped jumps to another rate between 8 and 60 Mbit/s every ten seconds, as a cell does when users come and go.
func Stepped(seed uint64) Series {
	random := rand.New(rand.NewPCG(seed, 1))
	rates := make([]units.Rate, 12)
	for index := range rates {
		rates[index] = 8 * units.Mbit * units.Rate(math.Pow(60.0/8, random.Float64()))
	}
	return Held(10*time.Second, rates...)
}

// Swelling rises and falls by a factor of three, every 10 to 40 s, as a radio's signal does on the move.
func Swelling(seed uint64) Series {
	random := rand.New(rand.NewPCG(seed, 2))
	middle, period, phase := 15+30*random.Float64(), 10+30*random.Float64(), 2*math.Pi*random.Float64()
	s := make(Series, length)
	for index := range s {
		swell := math.Sin(phase + 2*math.Pi*float64(index)*Step.Seconds()/period)
		s[index] = units.Mbit * units.Rate(middle*math.Exp(0.55*swell+0.03*random.NormFloat64()))
	}
	return s
}

// Satellite flickers by 7 % around a level of 35 to 65 Mbit/s. Every 15 s a handover halves it for a moment, and
// brings a new level.
func Satellite(seed uint64) Series {
	const handover = int(15 * time.Second / Step)
	random := rand.New(rand.NewPCG(seed, 3))
	s := make(Series, length)
	var level float64
	for index := range s {
		if index%handover == 0 {
			level = 35 + 30*random.Float64()
		}
		if s[index] = units.Mbit * units.Rate(level*(1+0.07*random.NormFloat64())); index%handover < 2 {
			s[index] /= 2
		}
	}
	return s
}
