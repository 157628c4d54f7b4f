package pricer

import (
	"fmt"
	"time"

	"github.com/remctl/remctl/internal/units"
)

// ParamKind says which field of a Value a parameter uses.
type ParamKind int

// The kinds of parameter.
const (
	NumberParam ParamKind = iota
	AmountParam
	DurationParam
	RateParam
)

// Param describes a constant of a law. Laws that share a name share the Param.
type Param struct {
	Name  string
	Usage string
	Kind  ParamKind
	// A number, or a duration in seconds, must be above Above and at most Most.
	Above, Most float64
}

// Value is the value of a Param.
type Value struct {
	Number   float64
	Amount   units.Amount
	Duration time.Duration
	Rate     units.Rate
}

// Config is all that the pricer needs to know about a link.
type Config struct {
	Law    string
	Params map[string]Value // by Param.Name; those left out are derived
	Target units.Amount
	Phi    float64
	Period time.Duration // 0 for the law's own
	Fair   bool

	Rate    units.Rate // of the shaper; 0 to measure the drain rate
	Framing units.Framing
	EDT     bool // the shaper keeps departure times
}

// Check refuses a Config that its law cannot work with.
func (c Config) Check() error {
	definition, found := LawNamed(c.Law)
	if !found {
		return fmt.Errorf("there is no law %q", c.Law)
	}
	if definition.check == nil {
		return nil
	}
	return definition.check(c)
}

// EffectivePeriod returns the time between updates. The Config must pass Check.
func (c Config) EffectivePeriod() time.Duration {
	if c.Period > 0 {
		return c.Period
	}
	definition, _ := LawNamed(c.Law)
	return definition.period(c)
}

// DrainRate returns how fast the shaper drains packets of this size, in their own bytes.
func (c Config) DrainRate(packetSize units.Bytes) units.Rate {
	if packetSize <= 0 {
		packetSize = units.FullFrame
	}
	return c.Framing.PayloadRate(c.Rate) * units.Rate(packetSize) / units.Rate(c.Framing.Charge(packetSize))
}

// twoPackets is the least queue that keeps a link busy while TCP's ACKs come in pairs.
func twoPackets(rate units.Rate, packetSize units.Bytes) time.Duration {
	return rate.Time(2 * max(packetSize, units.FullFrame))
}

// EffectiveTarget returns b*. A target given as a time rises to two packets on a slow link.
func (c Config) EffectiveTarget(rate units.Rate, packetSize units.Bytes) units.Amount {
	if c.Target.Time > 0 {
		return units.Amount{Time: max(c.Target.Time, twoPackets(rate, packetSize))}
	}
	return c.Target
}

// number returns a parameter, or fallback if it was not given.
func (c Config) number(param Param, fallback float64) float64 {
	if value, given := c.Params[param.Name]; given {
		return value.Number
	}
	return fallback
}
