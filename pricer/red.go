package pricer

import (
	"math"
	"time"

	"github.com/remctl/remctl/internal/units"
)

var redLaw = redVariant("red", nil, func(r red) law { return &r })

// redVariant describes a law that has RED's parameters, and perhaps more.
func redVariant(name string, more []Param, wrap func(red) law) Law {
	return Law{
		Name:    name,
		Params:  append([]Param{minThParam, maxThParam, maxPParam, weightParam}, more...),
		Counted: true,
		start:   func(c Config, m float64) law { return wrap(red{config: c, inherited: m}) },
		period:  func(Config) time.Duration { return paperPeriod },
		check:   checkThresholds,
	}
}

// red marks in proportion to the average backlog between two thresholds.
type red struct {
	config  Config
	average units.Packets

	inherited float64 // the probability to take over from
	started   bool
	saturated bool          // every packet was being marked or dropped
	quiet     time.Duration // spent with an empty queue and no marking
}

func (r *red) update(o observation) signal {
	curve := r.observe(o)
	return r.signal(curve.probability(r.average))
}

// observe applies avg ← (1 − w)avg + w·b once for each arrival, and returns the link's curve.
func (r *red) observe(o observation) redCurve {
	curve := r.config.redCurve(o)
	if !r.started {
		r.started, r.average = true, min(o.backlog, curve.minTh)
		if r.inherited > 0 && o.rate > 0 {
			// Stay short of the jump to 1.
			r.average = curve.minTh + (curve.maxTh-curve.minTh)*units.Packets(min(r.inherited/curve.maxP, 0.9))
		}
	}
	n := o.arrivals
	if o.backlog == 0 || r.saturated {
		// Idle time counts as the packets that could have left. They also stand in
		// for early drops, which the queue never sees.
		n = max(n, units.Packets(o.packetRate()*o.elapsed.Seconds()))
	}
	keep := math.Pow(1-r.config.redWeight(o), float64(n))
	r.average = o.backlog + units.Packets(keep)*(r.average-o.backlog)

	r.quiet += o.elapsed
	if o.backlog > 0 || r.average > curve.minTh {
		r.quiet = 0
	}
	if r.quiet >= quietSpell {
		r.average = 0 // the pricer may now doze, and could not age it
	}
	return curve
}

func (r *red) signal(pb float64) signal {
	r.saturated = pb >= 1
	return atProbability(pb, r.config.Phi)
}
