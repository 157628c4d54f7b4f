package pricer

import (
	"math"
	"time"

	"github.com/remctl/remctl/internal/units"
)

// Flow is the running total of one slot of a FlowTable.
type Flow struct {
	Hash  uint32 // of the flow that holds the slot now; 0 for a shared or unused one
	Bytes units.Bytes
	Drops uint64 // by the price
}

// FlowTable is the datapath's count of what each flow sends.
type FlowTable interface {
	FlowSlots() int
	Flow(slot int) Flow
	// Police holds the flow with this hash to the quote's HogRate. A hash of 0 frees the slot's flow.
	Police(slot int, hash uint32, now time.Duration)
}

const (
	surveyInterval = 100 * time.Millisecond
	rateWindow     = 200 * time.Millisecond

	lightShare  = 0.5     // of a fair share: a slower flow is light
	lightMost   = 1.0 / 8 // of the link, however few flows there are
	lightBudget = 1.0 / 4 // of the link, for all light flows together

	hogShare    = 0.7                    // of a fair share is left to an unresponsive flow
	hogResponse = 100 * time.Millisecond // time over which its allowance makes up an error in the queue
	hogParole   = 500 * time.Millisecond // within its allowance, and it is free again
)

type flowState struct {
	Flow
	rate     units.Rate
	evidence time.Duration // for how long it has looked unresponsive, or, once policed, tame
	policed  bool
}

// fairness finds the fair share of a link, and the flows that take more whatever the price.
type fairness struct {
	slots      []flowState
	surveyedAt time.Duration

	sharers   float64    // flows that want a share; a light one counts in part
	hogs      int        // flows being policed
	others    units.Rate // sent by the rest
	allowance units.Rate // of each hog
}

// survey reads the flow table when that is due. It reports whether it has just caught a flood.
func (f *fairness) survey(now time.Duration, table FlowTable, line units.Rate, o observation, m float64) bool {
	elapsed := now - f.surveyedAt
	if f.slots != nil && elapsed < surveyInterval {
		return false
	}
	if f.slots == nil && o.arrivals == 0 && o.backlog == 0 {
		return false // a link without traffic needs no copy of the table
	}
	f.surveyedAt = now
	if f.slots == nil {
		f.slots = make([]flowState, table.FlowSlots())
		for slot := range f.slots {
			f.slots[slot].Flow = table.Flow(slot)
			table.Police(slot, 0, now) // an earlier pricer's verdict
		}
		return false
	}

	weight := units.Rate(-math.Expm1(-elapsed.Seconds() / rateWindow.Seconds()))
	light, share := f.lightRate(line), f.share(line)
	var caught units.Rate
	f.sharers, f.hogs, f.others = 0, 0, 0
	for slot := range f.slots {
		state, flow := &f.slots[slot], table.Flow(slot)
		if state.rate < 1 && flow.Bytes == state.Bytes && !state.policed {
			continue
		}
		sent := units.RateOf(max(flow.Bytes-state.Bytes, 0), elapsed)
		state.rate += (sent - state.rate) * weight
		if flow.Hash != state.Hash {
			state.evidence, state.policed = 0, false
		}
		misjudged, patience := state.rate < 1.05*f.allowance, hogParole
		if !state.policed {
			misjudged, patience = isUnresponsive(state.rate, flow.Drops != state.Drops, share, line, o, m)
		}
		state.Flow = flow
		if state.evidence += elapsed; !misjudged || flow.Hash == 0 {
			state.evidence = 0
		} else if state.evidence >= patience {
			state.evidence, state.policed = 0, !state.policed
			if state.policed {
				caught += state.rate
			}
		}

		f.sharers += min(float64(state.rate/light), 1)
		if state.policed {
			f.hogs++
			table.Police(slot, flow.Hash, now)
		} else {
			f.others += sent
			table.Police(slot, 0, now)
		}
	}
	return caught > line/2
}

// isUnresponsive judges a flow by what it sends at marking probability m, and says how long that must last.
func isUnresponsive(rate units.Rate, dropped bool, share, line units.Rate, o observation, m float64) (bool, time.Duration) {
	if dropped {
		// It is losing packets anyway, so a mistake costs it little.
		return m > 0.02 && (rate > 3*share || (rate > 0.9*line && rate > 1.15*share)), 300 * time.Millisecond
	}
	// Any TCP that gets this many marks within one queueing delay is down to its smallest window
	// within a few round trips. Until that is certain, an ECN flow must lose nothing.
	marksInQueue := m * float64(rate.Bytes(o.delay)) / float64(max(o.packetSize, units.FullFrame))
	return m > 0.5 && marksInQueue > 4 && rate > min(1.25*share, line), 300*time.Millisecond + 3*o.delay
}

func (f *fairness) share(line units.Rate) units.Rate { return line / units.Rate(max(f.sharers, 1)) }

func (f *fairness) lightRate(line units.Rate) units.Rate {
	return min(lightShare*f.share(line), lightMost*line)
}

// rates returns the Quote's LightRate, BudgetRate and HogRate.
func (f *fairness) rates(line units.Rate, o observation) (light, budget, hog units.Rate) {
	f.allowance = line
	if f.hogs > 0 {
		// Hogs get what the others leave, by topping the queue up to a level under the
		// target. Flows that want more push the queue above it, and the hogs give way.
		level := o.targetDelay / 4
		if f.sharers < float64(f.hogs)+0.5 {
			level = o.targetDelay * 9 / 10
		}
		spare := line - f.others + line*units.Rate(level-o.delay)/units.Rate(hogResponse)
		f.allowance = max(spare/units.Rate(f.hogs), hogShare*f.share(line))
	}
	return f.lightRate(line), lightBudget * line, f.allowance
}
