package pricer

import (
	"errors"
	"time"
)

// The constants of the paper's experiments, and the period that ns-2 runs them at.
const (
	paperGamma  = 0.001
	paperAlpha  = 0.1
	paperPeriod = 2 * time.Millisecond
)

var (
	gammaParam = Param{Name: "gamma", Usage: "fixed step γ, per period and packet (the paper: 0.001)", Most: 1e6}
	alphaParam = Param{Name: "alpha", Usage: "fixed weight α of the backlog, per period (the paper: 0.1)", Most: 1}
)

var remLaw = Law{
	Name:   "rem",
	Params: []Param{gammaParam, alphaParam},
	start: func(c Config, m float64) law {
		if c.isDerived() {
			return newDerivedREM(c, m)
		}
		return &rem{
			gamma:  c.number(gammaParam, paperGamma),
			alpha:  c.number(alphaParam, paperAlpha),
			phi:    c.Phi,
			period: c.Period,
			price:  atProbability(m, c.Phi).price,
		}
	},
	period: func(c Config) time.Duration {
		switch {
		case !c.isDerived():
			return paperPeriod
		case c.Fair && c.EDT:
			return byTimePeriod
		}
		return derivedPeriod
	},
	check: func(c Config) error {
		if c.Target.IsZero() {
			return errors.New("target must be above 0 with law rem, whose price could never fall otherwise")
		}
		return nil
	},
}

// isDerived reports whether the law is eq. 3 with no constant fixed.
func (c Config) isDerived() bool { return c.Law == "rem" && len(c.Params) == 0 }

// rem is eq. 3 with fixed constants: p ← [p + γ(b(t+1) − (1 − α)b(t) − αb*)]+.
type rem struct {
	gamma, alpha, phi float64
	period            time.Duration
	price             float64
}

func (r *rem) update(o observation) signal {
	// α is per period, and a late sample stands for more than one.
	alpha := r.alpha * o.elapsed.Seconds() / r.period.Seconds()
	next := atPrice(r.price+r.gamma*(float64(o.backlog)-(1-alpha)*float64(o.previous)-alpha*float64(o.target)), r.phi)
	r.price = next.price
	return next
}
