package pricer

import (
	"math"
	"time"

	"github.com/remctl/remctl/internal/units"
)

const (
	// A wake-up costs far more than the law does, and the benchmark is no better with more of them.
	derivedPeriod = 12500 * time.Microsecond
	// Where flows earn signals by the second, their own queues give the fast response, and the price only the level.
	byTimePeriod = 50 * time.Millisecond

	// The gains follow the average of s over about one of TCP's sawteeth.
	levelWindow = 5 * time.Second

	// An empty queue cannot show by how much the price is too high, but the unused capacity can.
	slackWindow = 80 * time.Millisecond
	slackNormal = 0.04
	rootDecay   = 5.5 // per second and unit of slack beyond the normal
	levelDecay  = 3.0

	// A higher price only takes longer to come down.
	maxRoot       = 1.5  // m = 0.89
	maxRootByTime = 0.47 // m = 0.2, at which a flow with a queue earns a signal in every round trip

	// A large excess counts by its age: a new flow's first windows leave the queue again by themselves,
	// and a standing queue does not.
	largeExcess  = 0.6  // targets, of at least leastTarget
	excessGrowth = 10.0 // targets per second
	leastTarget  = 5 * time.Millisecond
	standingFrom = 500 * time.Millisecond
	standingRise = 2.0 // of the integral gain, per second
	standingMost = 4.0

	referenceRate = 10 * units.Mbit
)

// gains returns the step of s per second of change in the delay, and per second of
// excess delay per second. A low level means large windows, where one mark too many costs much.
func gains(root, level float64, rate units.Rate) (proportional, integral float64) {
	// The same s marks more packets a second on a faster link.
	least := 2.5 * math.Sqrt(math.Sqrt(float64(referenceRate/max(rate, slowestDrain))))
	// Windows of a few packets hardly shrink any further, so it takes more to move them.
	stiffness := min(max(16*root*level, 1), 6)
	return min(max(330*level, least), 5), min(max(42*math.Sqrt(level), least), 18) * stiffness
}

// derivedREM is eq. 3 with the backlog in seconds and γ growing with √p, which
// cancels TCP's square-root response: s moves by eq. 3, and p = s²/ln φ.
// Its other terms act only far from the equilibrium: on an empty queue or a large excess.
type derivedREM struct {
	phi   float64
	root  float64 // s
	level float64 // its average
	slack float64 // unused fraction of the link, over slackWindow

	excessAge time.Duration // for how long the excess has been large
}

func rootOf(m float64) float64 { return min(math.Sqrt(-math.Log1p(-m)), maxRoot) }

func newDerivedREM(c Config, m float64) *derivedREM {
	return &derivedREM{phi: c.Phi, root: rootOf(m), level: rootOf(m)}
}

func (r *derivedREM) update(o observation) signal {
	dt, excess := o.elapsed.Seconds(), (o.delay - o.targetDelay).Seconds()
	proportional, integral := gains(r.root, r.level, o.rate)
	r.root += proportional*(o.delay-o.previousDelay).Seconds() + integral*dt*r.weigh(excess, o)

	r.slack += (slack(o) - r.slack) * min(dt/slackWindow.Seconds(), 1)
	unused := max(r.slack-slackNormal, 0)
	r.root += max(r.root, 0) * math.Expm1(-rootDecay*dt*unused)
	r.root = min(max(r.root, 0), maxRoot)
	if o.byTime {
		r.root = min(r.root, maxRootByTime)
	}

	s := r.root
	r.level += (s - r.level) * min(dt/levelWindow.Seconds(), 1)
	r.level *= math.Exp(-levelDecay * dt * unused)

	return atPrice(s*s/math.Log(r.phi), r.phi)
}

// weigh returns how much of the excess delay counts, in seconds.
func (r *derivedREM) weigh(excess float64, o observation) float64 {
	target := max(o.targetDelay, leastTarget).Seconds()
	if excess <= largeExcess*target {
		r.excessAge = 0
		return excess
	}
	r.excessAge += o.elapsed
	standing := min(1+standingRise*max(r.excessAge-standingFrom, 0).Seconds(), standingMost)
	return standing * min(excess, target*(largeExcess+excessGrowth*r.excessAge.Seconds()))
}

// slack returns the fraction of the period's capacity that went unused: eq. 2's (c − x)/c.
func slack(o observation) float64 {
	capacity := float64(o.rate) / 8 * o.elapsed.Seconds()
	switch {
	case o.backlog > 0 && o.previous > 0:
		return 0
	case capacity <= 0:
		return 1
	}
	sent := max(o.arrivals-o.overflows-o.backlog+o.previous, 0)
	return max(1-float64(sent)*float64(o.packetSize)/capacity, -1)
}

// DerivedStep returns the γ and α of eq. 3 that the derived step amounts to near an
// equilibrium with marking probability m, on a link that drains this many packets a second.
func (c Config) DerivedStep(m, packetsPerSecond float64) (gamma, alpha float64) {
	root := rootOf(m)
	proportional, integral := gains(root, root, units.Rate(packetsPerSecond*8*float64(units.FullFrame)))
	gamma = 2 * root * proportional / (packetsPerSecond * math.Log(c.Phi))
	return gamma, integral / proportional * c.EffectivePeriod().Seconds()
}
