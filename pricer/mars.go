package pricer

import (
	"fmt"
	"math"
	"time"

	"github.com/remctl/remctl/internal/units"
)

const (
	marsInterval = 70 * time.Millisecond
	marsMaxStep  = 0.2  // the largest |f|
	marsCurve    = 3.0  // B times the largest deviation, which is 2b*
	marsMinScale = 1e-3 // at the paper's target; it falls as TCP's probability does, with the square
	marsTarget   = 50   // packets

	// A link that stays below marsBusy for this long has too high a probability, and δ would take minutes to lower it.
	marsBusy     = 0.9
	marsPatience = 500 * time.Millisecond
)

var (
	intervalParam = Param{
		Name: "interval", Kind: DurationParam, Usage: "time between mars's updates, about one RTT (published: 70ms)",
		Above: 0.001, Most: 10,
	}
	maxStepParam = Param{
		Name: "max-step", Usage: "mars's largest relative change of the probability (published: 0.1 to 0.3)", Most: 1,
	}
	minScaleParam = Param{Name: "min-scale", Usage: "the least probability that mars scales its change by", Most: 1}
	deltaParam    = Param{
		Name: "delta", Usage: "mars's δ: what the probability falls by in each interval after an overflow", Most: 1,
	}
)

var marsLaw = Law{
	Name:   "mars",
	Params: []Param{intervalParam, maxStepParam, minScaleParam, deltaParam},
	start:  func(c Config, m float64) law { return &mars{config: c, m: m} },
	period: func(c Config) time.Duration {
		return min(max(c.marsInterval()/10, time.Millisecond), 10*time.Millisecond)
	},
	check: func(c Config) error {
		if c.Period > c.marsInterval() {
			return fmt.Errorf("period %s must be at most the interval of %s, over which mars averages its samples",
				c.Period, c.marsInterval())
		}
		return checkTarget(c)
	},
}

func (c Config) marsInterval() time.Duration {
	if value, given := c.Params[intervalParam.Name]; given {
		return value.Duration
	}
	return marsInterval
}

// marsState is a state of the paper's loss machine.
type marsState int

const (
	marsNormal     marsState = iota // S0
	marsOverflowed                  // S1
	marsDamped                      // S2: losses emptied the queue, so that says little about m
)

// mars is m ← m + max(m, floor)·f(b − b*) once per interval, with f(z) = A·sgn(z)(e^(B|z|) − 1).
type mars struct {
	config Config
	m      float64
	state  marsState

	area    float64       // under the backlog in this interval, in packet seconds
	elapsed time.Duration // of this interval
	offered float64       // seconds of the link's time, in this interval
	starved time.Duration
}

func (s *mars) update(o observation) signal {
	if o.overflows > 0 {
		s.state = marsOverflowed
	}
	s.area += float64(o.backlog) * o.elapsed.Seconds()
	s.offered += float64(o.arrivals) / o.packetRate()
	s.elapsed += o.elapsed
	// The nearest sample ends the interval.
	if s.elapsed >= s.config.marsInterval()-s.config.Period/2 {
		if o.rate > 0 || s.config.Target.Time == 0 || o.backlog == 0 {
			s.adapt(units.Packets(s.area/s.elapsed.Seconds()), max(o.target, 1))
		}
		s.area, s.offered, s.elapsed = 0, 0, 0
	}
	return atProbability(s.m, s.config.Phi)
}

func (s *mars) adapt(backlog, target units.Packets) {
	switch {
	case s.state == marsOverflowed && backlog < target:
		s.state = marsDamped
	case s.state == marsDamped && backlog >= target:
		s.state = marsNormal
	}

	maxStep := s.config.number(maxStepParam, marsMaxStep)
	floor := s.config.number(minScaleParam, marsMinScale*min(math.Pow(float64(marsTarget/target), 2), 1))
	z := min(float64((backlog-target)/(2*target)), 1)
	f := math.Copysign(maxStep*math.Expm1(marsCurve*math.Abs(z))/math.Expm1(marsCurve), z)

	s.starved += s.elapsed
	if backlog >= target || s.offered >= marsBusy*s.elapsed.Seconds() {
		s.starved = 0
	}
	switch {
	case s.starved > marsPatience:
		s.m -= max(s.m, floor) * maxStep
	case s.state == marsDamped:
		s.m -= s.config.number(deltaParam, floor/10)
	default:
		s.m += max(s.m, floor) * f
	}
	s.m = min(max(s.m, 0), 1)
}
