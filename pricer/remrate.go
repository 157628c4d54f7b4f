package pricer

import (
	"fmt"
	"math"
	"time"

	"github.com/remctl/remctl/internal/units"
)

// The derived step moves s = √(p·ln φ), with the backlog and the excess input in seconds.
const (
	rateGain   = 3.2 // γ, per second
	rateAlpha  = 3.0 // α, per second
	ratePeriod = 8 * time.Millisecond
)

var capacityParam = Param{
	Name: "capacity", Kind: RateParam,
	Usage: "the capacity c of rem-rate, which may be below the real one (default: rate, or else measured)",
}

var remRateLaw = Law{
	Name:   "rem-rate",
	Params: []Param{gammaParam, alphaParam, capacityParam},
	start: func(c Config, m float64) law {
		return &remRate{config: c, price: atProbability(m, c.Phi).price}
	},
	period: func(c Config) time.Duration {
		if c.fixesStep() {
			return paperPeriod
		}
		return ratePeriod
	},
	check: func(c Config) error {
		if capacity := c.Params[capacityParam.Name].Rate; c.Rate > 0 && capacity > c.Rate {
			return fmt.Errorf("capacity %s is above the rate of %s: lower it, or leave it to follow the rate",
				capacity, c.Rate)
		}
		return nil
	},
}

func (c Config) fixesStep() bool { return c.number(gammaParam, 0) > 0 || c.number(alphaParam, 0) > 0 }

// remRate is eq. 2: p ← [p + γ(α(b − b*) + x − c)]+.
type remRate struct {
	config Config
	price  float64
}

func (r *remRate) update(o observation) signal {
	c, perSecond := r.config, r.capacity(o)
	excess, mismatch := float64(o.backlog-o.target), float64(o.arrivals)-perSecond*o.elapsed.Seconds()
	switch {
	case perSecond == 0: // no queue has stood yet to show the capacity
		r.price = 0
	case c.fixesStep():
		// α is per period, and a late sample stands for more than one.
		alpha := c.number(alphaParam, paperAlpha) * o.elapsed.Seconds() / c.Period.Seconds()
		r.price += c.number(gammaParam, paperGamma) * (alpha*excess + mismatch)
	default:
		root := math.Sqrt(r.price*math.Log(c.Phi)) + rateGain*(rateAlpha*o.elapsed.Seconds()*excess+mismatch)/perSecond
		root = min(max(root, 0), maxRoot)
		r.price = root * root / math.Log(c.Phi)
	}
	next := atPrice(r.price, c.Phi)
	r.price = next.price
	return next
}

// capacity returns c in packets a second.
func (r *remRate) capacity(o observation) float64 {
	rate := o.rate
	if given := r.config.Params[capacityParam.Name].Rate; given > 0 {
		rate = Config{Rate: given, Framing: r.config.Framing}.DrainRate(o.packetSize)
	}
	return float64(units.Amount{Time: time.Second}.InPackets(rate, o.packetSize))
}
