package lines

import (
	"math"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/remctl/remctl/internal/units"
)

// Line is a line, its load and its reflector, as drawn by chance.
type Line struct {
	Ways      [2]Way // outgoing and incoming
	RoundTrip time.Duration
	Spike     time.Duration // by which the path's delay jumps during Spikes
	Spikes    Spell
	Outages   Spell // in which everything is lost
	Stamps    bool  // the reflector answers ICMP timestamps, and not only echoes
}

// Way is one direction of a Line.
type Way struct {
	Shape          string
	Rates          Series
	Floor, Ceiling units.Rate    // what the user tells remctl
	LongestSlot    time.Duration // the modem delivers in bursts, at gaps of up to this
	Flows          int
	Demand         units.Rate // of all flows together; 0 if they take what they get
}

// IsFull reports whether the traffic takes all that the direction carries.
func (w Way) IsFull() bool { return w.Flows > 0 && w.Demand == 0 }

// Spell is a time that recurs. The zero Spell never comes.
type Spell struct{ Every, Length time.Duration }

// Covers reports whether t is in the spell, which ends each period.
func (s Spell) Covers(t time.Duration) bool { return s.Every > 0 && t%s.Every >= s.Every-s.Length }

// Draw returns the line with this number among those of a seed.
func Draw(seed uint64, number int) Line {
	c := chance{rand.New(rand.NewPCG(seed, uint64(number)))}
	l := Line{RoundTrip: c.time(10*time.Millisecond, 100*time.Millisecond), Stamps: c.happens(0.5)}
	l.Ways = [2]Way{c.way(c.between(0.3, 1)), c.way(c.between(0.6, 1.5))}
	if lesser := &l.Ways[c.IntN(2)]; c.happens(0.4) {
		lesser.Flows = 0
	} else if c.happens(1.0 / 3) {
		lesser.Demand = slices.Min(lesser.Rates) / 2
	}
	if c.happens(0.2) {
		l.Spike = c.time(20*time.Millisecond, 100*time.Millisecond)
		l.Spikes = Spell{c.time(5*time.Second, 15*time.Second), c.time(200*time.Millisecond, time.Second)}
	} else if c.happens(0.15) { // a change of path
		l.Spike, l.Spikes = c.time(5*time.Millisecond, 30*time.Millisecond), Spell{30 * time.Second, 15 * time.Second}
	}
	if c.happens(0.2) {
		l.Outages = Spell{c.time(20*time.Second, 40*time.Second), c.time(300*time.Millisecond, 2*time.Second)}
	}
	return l
}

type chance struct{ *rand.Rand }

func (c chance) happens(probability float64) bool { return c.Float64() < probability }

// between is uniform in the logarithm.
func (c chance) between(least, most float64) float64 {
	return least * math.Pow(most/least, c.Float64())
}

func (c chance) time(least, most time.Duration) time.Duration {
	return time.Duration(c.between(float64(least), float64(most)))
}

func (c chance) way(scale float64) Way {
	shapes := []Way{
		{Shape: "steady", Rates: Series{units.Rate(c.between(10, 60)) * units.Mbit}},
		{Shape: "steps", Rates: Stepped(c.Uint64())},
		{Shape: "fades", Rates: Swelling(c.Uint64())},
		{Shape: "satellite", Rates: Satellite(c.Uint64())},
	}
	w := shapes[c.IntN(len(shapes))]
	w.Rates, w.Flows = w.Rates.Scaled(scale), 2+c.IntN(7)
	w.Floor = slices.Min(w.Rates) / units.Rate(c.between(1.5, 10))
	w.Ceiling = slices.Max(w.Rates) * units.Rate(c.between(1, 100))
	if c.happens(0.3) {
		w.LongestSlot = c.time(2*time.Millisecond, 12*time.Millisecond)
	}
	return w
}
