package setup

import (
	"fmt"
	"math"
	"time"

	"github.com/remctl/remctl/internal/product/line/speedtest"
	"github.com/remctl/remctl/internal/product/settings"
	"github.com/remctl/remctl/internal/units"
)

const (
	reflectorKey = "reflector"
	bypassKey    = "bypass-nftables"
)

// keys names each direction's settings, in the order of speedtest.Directions.
var keys = [2]struct{ rate, minRate string }{
	{settings.IngressRate, "ingress-min-rate"},
	{settings.Rate, "min-rate"},
}

// firstShare is the part of the line's rate that is tried first. A download has crossed the line before the shaper
// sees it, so it needs the wider margin.
var firstShare = [2]units.Rate{0.92, 0.96}

const (
	// A rate is lowered by a small step while bursts reach the modem, and by a large one while a queue stands there.
	smallStep   = 0.97
	largeStep   = 0.92
	largestStep = 0.6
	// goal leaves room under speedtest.Harmless for the next test to differ.
	goal = 8 * time.Millisecond
	// A line that varied during seconds will vary more during days.
	floorShare = 0.5
	// A line that has a queue at this part of the shaper's rate has slowed since the first test.
	slowedBelow = 0.8
	// A test that reaches less of the shaper's rate proves nothing.
	provesAbove = 0.6
	leastRate   = 100 * units.Kbit
)

// choice is the rates for one direction. The zero choice leaves its settings alone.
type choice struct {
	rate, minRate units.Rate // in the interface's own frames
	wasAsked      bool       // whether to follow the line
}

// isCured allows for the frame that is being sent when a probe comes, which counts on a very slow line.
func (c choice) isCured(load speedtest.Load) bool {
	return load.Added < max(goal, c.rate.Time(units.FullFrame*5/4))
}

func (c choice) lowered(direction int, load speedtest.Load) choice {
	switch {
	case load.Undropped > 0:
		c.rate = min(max(firstShare[direction]*load.Undropped, largestStep*c.rate), smallStep*c.rate)
	case load.Finding == speedtest.Filled:
		c.rate *= largeStep
	default:
		c.rate *= smallStep
	}
	return c
}

// changes returns the settings for the choices. The shaper counts what base says that the line adds to each frame.
func (s *Session) changes(base settings.Values, choices [2]choice) settings.Values {
	changes := settings.Values{reflectorKey: s.Reflector}
	for direction, c := range choices {
		if c.rate == 0 {
			continue
		}
		shaped := base.With(settings.Values{keys[direction].rate: "400gbit"})
		resolved, _ := shaped.Resolve(speedtest.Directions[direction])
		framing, frame := resolved.OnDevice(s.meter.Link.Header()).Framing, s.meter.Link.MTU+s.meter.Link.Header()
		charge := units.Rate(framing.Charge(frame)) / units.Rate(frame) / framing.PayloadRate(1)
		changes[keys[direction].rate], changes[keys[direction].minRate] = rateText(c.rate*charge), "none"
		if c.minRate > 0 {
			changes[keys[direction].minRate] = rateText(c.minRate * charge)
		}
	}
	return changes
}

// rateText rounds to three digits.
func rateText(rate units.Rate) string {
	rate = max(rate, leastRate)
	unit := math.Pow10(int(math.Log10(float64(rate))) - 2)
	return fmt.Sprintf("%gmbit", math.Round(float64(rate)/unit)*unit/float64(units.Mbit))
}
