package pricer

import (
	"fmt"
	"math"
	"time"

	"github.com/remctl/remctl/internal/units"
)

// RED's published settings.
const (
	redWeight     = 0.002
	redMaxP       = 0.1
	redSpan       = 3 // max_th / min_th
	redLeastMinTh = 5 // packets

	// With a higher min_th, in packets, TCP's windows are too large for redMaxP.
	redFastLink = 20

	// The published weight forgets a burst too slowly on a slow link, and does not filter it on a fast one.
	redShortestMemory = 50 * time.Millisecond
	redLongestMemory  = time.Second
)

var (
	minThParam = Param{
		Name: "min-th", Kind: AmountParam,
		Usage: "RED's average backlog at which marking starts, in the units of target",
	}
	maxThParam = Param{
		Name: "max-th", Kind: AmountParam,
		Usage: "RED's average backlog at which marking reaches max-p, in the units of target",
	}
	maxPParam   = Param{Name: "max-p", Usage: "RED's probability at max-th (published: 0.1)", Most: 1}
	weightParam = Param{
		Name: "weight", Usage: "weight of each arrival in RED's average backlog (published: 0.002)", Most: 1,
	}
)

// redCurve maps the average backlog to the probability p_b.
type redCurve struct {
	minTh, maxTh units.Packets
	maxP         float64
}

func (c redCurve) probability(average units.Packets) float64 {
	switch {
	case average <= c.minTh:
		return 0
	case average >= c.maxTh:
		return 1
	}
	return c.maxP * float64((average-c.minTh)/(c.maxTh-c.minTh))
}

// redCurve returns the curve in packets, deriving what was not given.
func (c Config) redCurve(o observation) redCurve {
	low, high := c.Params[minThParam.Name].Amount, c.Params[maxThParam.Name].Amount
	// A very short time would round to no bytes at all.
	packets := func(a units.Amount) units.Packets {
		return max(a.InPackets(o.rate, o.packetSize), 1/units.Packets(o.packetSize))
	}
	curve := redCurve{minTh: packets(low), maxTh: packets(high), maxP: redMaxP}
	derived := low.IsZero() && high.IsZero()
	switch {
	case o.rate == 0 && (low.Time > 0 || high.Time > 0 || (derived && c.Target.Time > 0)):
		// A time cannot be turned into packets yet.
		curve.minTh, curve.maxTh = math.MaxFloat32, math.MaxFloat32
	case derived:
		curve.minTh = max(o.target, redLeastMinTh)
		curve.maxTh = redSpan * curve.minTh
		curve.maxP *= min(math.Pow(float64(redFastLink/curve.minTh), 1.5), 1)
	case low.IsZero():
		curve.minTh = curve.maxTh / redSpan
	case high.IsZero():
		curve.maxTh = redSpan * curve.minTh
	}
	curve.maxP = c.number(maxPParam, curve.maxP)
	return curve
}

// redWeight returns w. The derived one is the published one, within bounds on the average's memory.
func (c Config) redWeight(o observation) float64 {
	if o.rate == 0 {
		return c.number(weightParam, redWeight)
	}
	weightFor := func(memory time.Duration) float64 { return -math.Expm1(-1 / (o.packetRate() * memory.Seconds())) }
	return c.number(weightParam, min(max(redWeight, weightFor(redLongestMemory)), weightFor(redShortestMemory)))
}

func checkThresholds(c Config) error {
	low, high := c.Params[minThParam.Name].Amount, c.Params[maxThParam.Name].Amount
	if low.IsZero() || high.IsZero() {
		return checkTarget(c)
	}
	// In different units, their order would change with the rate or the packet size.
	if (low.Time > 0) != (high.Time > 0) || (low.Bytes > 0) != (high.Bytes > 0) {
		return fmt.Errorf("min-th %s and max-th %s are in different units: give both as a time, in packets or in bytes",
			low, high)
	}
	if low.Time >= high.Time && low.Packets >= high.Packets && low.Bytes >= high.Bytes {
		return fmt.Errorf("min-th %s must be below max-th %s", low, high)
	}
	return checkTarget(c)
}
