// Package pricer turns samples of a queue into a price. Laws are pure state
// machines; Loop runs them against links and a clock that the caller supplies.
package pricer

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/remctl/remctl/internal/units"
)

// A law is stepped once per period.
type law interface {
	update(observation) signal
}

// observation is what a law knows of one period. Sizes count wire packets, not offloaded ones.
type observation struct {
	elapsed time.Duration // since the last sample, as measured

	backlog, previous, target units.Packets // b(t+1), b(t) and b*
	arrivals                  units.Packets // x: offered to the queue during elapsed
	overflows                 units.Packets // lost to a full queue during elapsed

	delay, previousDelay, targetDelay time.Duration // the same backlogs, at the drain rate

	rate       units.Rate // at which the queue drains; 0 until it has been measured
	packetSize units.Bytes

	byTime bool // flows earn their signals by the second
}

// packetRate returns how many packets drain in a second. Until that is known, it assumes a slow link.
func (o observation) packetRate() float64 {
	return float64(cmp.Or(o.rate, units.Mbit)) / 8 / float64(o.packetSize)
}

// signal is a law's verdict.
type signal struct {
	price       float64
	probability float64
	floor       time.Duration // no early action while the queue is shorter
}

// maxExponent bounds p·ln φ where the datapath's probability reaches 1.
const maxExponent = 32 * math.Ln2

// atPrice applies eq. 4: m = 1 − φ^−p.
func atPrice(price, phi float64) signal {
	price = min(max(price, 0), maxExponent/math.Log(phi))
	return signal{price: price, probability: -math.Expm1(-price * math.Log(phi))}
}

// atProbability inverts eq. 4, so that every law has a price.
func atProbability(m, phi float64) signal {
	m = min(max(m, 0), 1)
	return signal{price: min(-math.Log1p(-m), maxExponent) / math.Log(phi), probability: m}
}

// Law describes one price law.
type Law struct {
	Name   string
	Params []Param
	// Counted says that the law spaces its marks by RED's count rule.
	Counted bool

	// start returns the law's state machine, taking over from a link that marks with probability m.
	// The Config's Period is filled in.
	start func(config Config, m float64) law
	// period is the default time between updates.
	period func(Config) time.Duration
	// check refuses settings that the law cannot work with. It may be nil.
	check func(Config) error
}

func checkTarget(c Config) error {
	if c.Target.IsZero() {
		return fmt.Errorf("target must be above 0 with law %s; only rem-rate can aim for an empty queue", c.Law)
	}
	return nil
}

var laws = []Law{remLaw, remRateLaw, piLaw, marsLaw, redLaw, gentleREDLaw, hybridREDLaw, scredLaw}

// Laws returns every law, the default first.
func Laws() []Law { return slices.Clone(laws) }

// LawNamed returns the law with this name.
func LawNamed(name string) (Law, bool) {
	index := slices.IndexFunc(laws, func(l Law) bool { return l.Name == name })
	if index < 0 {
		return Law{}, false
	}
	return laws[index], true
}
