package line

import (
	"slices"
	"time"

	"github.com/remctl/remctl/internal/units"
)

// Place says where the queue forms under load. The numbers are stored in the kernel.
type Place uint8

// The places.
const (
	Unknown Place = iota // there has not been enough traffic
	Here                 // in the shaper, where it belongs
	Modem                // beyond the shaper, whose rate is too high
)

// Advice is the finding for a direction with a fixed rate.
type Advice struct {
	Place Place
	Delay time.Duration // of the queue in the modem
	Line  units.Rate    // what the line carried meanwhile
}

const (
	// A shorter queue in the modem is not worth a lower rate.
	harmless = 5 * time.Millisecond
	// Only traffic that fills this share of the rate shows that the line can carry it.
	fullShare = 0.9
	// The advice rests on the latest seconds of load, and needs a few.
	mostSeconds  = 30
	leastSeconds = 3
)

// adviser judges each second of load, and sums up the latest.
type adviser struct {
	from     sample // the start of this second
	count    int
	shortest time.Duration
	sum      time.Duration
	excused  bool

	seconds []Advice
	advice  Advice
}

func (a *adviser) add(e evidence, rate units.Rate) {
	if a.count > 0 {
		a.shortest, a.sum = min(a.shortest, e.excess), a.sum+e.excess
		a.excused = a.excused || e.quiet || e.elsewhere
		if e.received-a.from.received < time.Second {
			a.count++
			return
		}
		carried := units.RateOf(e.crossed-a.from.crossed, e.crossedAt-a.from.crossedAt)
		switch mean := a.sum / time.Duration(a.count); {
		case a.excused || carried <= 0:
		case rate > 0 && carried > rate && e.excess < a.from.excess-harmless: // What a higher rate left is draining.
		case a.shortest > e.threshold+harmless:
			a.note(Advice{Place: Modem, Delay: mean, Line: carried})
		case mean <= e.threshold+harmless && rate > 0 && carried >= fullShare*rate:
			a.note(Advice{Place: Here})
		}
	}
	a.from, a.count, a.shortest, a.sum, a.excused = e.sample, 1, e.excess, 0, e.quiet
}

func (a *adviser) note(second Advice) {
	if a.seconds = append(a.seconds, second); len(a.seconds) > mostSeconds {
		a.seconds = slices.Delete(a.seconds, 0, 1)
	}
	var rates []units.Rate
	var delays time.Duration
	for _, s := range a.seconds {
		if s.Place == Modem {
			rates, delays = append(rates, s.Line), delays+s.Delay
		}
	}
	slices.Sort(rates)
	switch {
	case len(rates) >= max(leastSeconds, len(a.seconds)/4):
		// A fixed rate has to suit the line's slower moments.
		a.advice = Advice{Place: Modem, Delay: delays / time.Duration(len(rates)), Line: rates[len(rates)/4]}
	case len(a.seconds)-len(rates) >= leastSeconds:
		a.advice = Advice{Place: Here}
	}
}
