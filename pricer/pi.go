package pricer

import (
	"fmt"
	"math"
	"time"
)

const (
	piPeriod = time.Second / 170
	piRatio  = 1.816e-5 / 1.822e-5 // a′/a, as published

	// A linear controller suits one load. The derived gains suit this one, and are slower under more flows.
	piFlows       = 8
	piRTT         = 50 * time.Millisecond
	piLeastWindow = 5.0 // packets
	piGain        = 9.0 // a·c·W, for c packets a second and windows of W packets
	piZero        = 3.0 // (a − a′)/a, per second

	piIdleDecay = 200 * time.Millisecond
)

var (
	piAParam = Param{
		Name: "pi-a", Usage: "pi's weight a of the backlog's error, per packet (published: 1.822e-5)", Most: 1,
	}
	piBParam = Param{
		Name: "pi-b", Usage: "pi's weight a′ of the previous error, per packet (published: 1.816e-5)", Most: 1,
	}
)

var piLaw = Law{
	Name:   "pi",
	Params: []Param{piAParam, piBParam},
	start:  func(c Config, m float64) law { return &pi{config: c, m: m} },
	period: func(Config) time.Duration { return piPeriod },
	check: func(c Config) error {
		if a, b := c.fixedPI(); b > 0 && a <= b {
			return fmt.Errorf("pi-b %g must be below pi-a %g, or the backlog is not drawn to its target", b, a)
		}
		return checkTarget(c)
	},
}

// fixedPI returns a and a′, one following the other as published. They are 0 if neither was given.
func (c Config) fixedPI() (a, b float64) {
	a = c.number(piAParam, c.number(piBParam, 0)/piRatio)
	return a, c.number(piBParam, a*piRatio)
}

// pi is m ← m + a(b − b*) − a′(b_prev − b*), which is eq. 3 with linear marking.
type pi struct {
	config Config
	m      float64
}

func (p *pi) update(o observation) signal {
	a, b := p.config.fixedPI()
	if a == 0 {
		window := max(o.packetRate()*piRTT.Seconds()/piFlows, piLeastWindow)
		a = piGain / (o.packetRate() * window)
		b = a * (1 - piZero*p.config.Period.Seconds())
		if o.backlog == 0 {
			// On a fast link, the integral alone would take an hour to forget a flood.
			p.m *= math.Exp(-o.elapsed.Seconds() / piIdleDecay.Seconds())
		}
		if o.rate == 0 {
			a, b = 0, 0
		}
	}
	// a − a′ is per period, and a late sample stands for more than one.
	b = a - (a-b)*o.elapsed.Seconds()/p.config.Period.Seconds()
	next := atProbability(p.m+a*float64(o.backlog-o.target)-b*float64(o.previous-o.target), p.config.Phi)
	p.m = next.probability
	return next
}
