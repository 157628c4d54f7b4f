package pricer

import (
	"math"
	"time"
)

const (
	derivedPeriod = 8 * time.Millisecond

	proportionalGain = 3.2  // per second of change in the delay
	integralGain     = 10.0 // per second of excess delay, per second
	idleDecay        = 200 * time.Millisecond
	maxRoot          = 1.5 // m = 0.89; a higher price only takes longer to come down
)

// derivedREM is eq. 3 with the backlog in seconds and γ growing as √p, which
// cancels TCP's square-root response: s moves by eq. 3, and p = s²/ln φ.
type derivedREM struct {
	phi  float64
	root float64 // s
}

func newDerivedREM(c Config, m float64) *derivedREM {
	return &derivedREM{phi: c.Phi, root: min(math.Sqrt(-math.Log1p(-m)), maxRoot)}
}

func (r *derivedREM) update(o observation) signal {
	r.root += proportionalGain*(o.delay-o.previousDelay).Seconds() + integralGain*o.elapsed.Seconds()*(o.delay-o.targetDelay).Seconds()
	if o.backlog == 0 {
		r.root *= math.Exp(-o.elapsed.Seconds() / idleDecay.Seconds())
	}
	r.root = min(max(r.root, 0), maxRoot)
	return atPrice(r.root*r.root/math.Log(r.phi), r.phi)
}

// DerivedStep returns the γ and α of eq. 3 that the derived step amounts to near an
// equilibrium with marking probability m, on a link that drains this many packets a second.
func (c Config) DerivedStep(m, packetsPerSecond float64) (gamma, alpha float64) {
	root := math.Sqrt(-math.Log1p(-m))
	gamma = 2 * root * proportionalGain / (packetsPerSecond * math.Log(c.Phi))
	return gamma, integralGain / proportionalGain * c.EffectivePeriod().Seconds()
}
