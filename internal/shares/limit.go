package shares

import (
	"math"
	"time"

	"github.com/remctl/remctl/internal/units"
)

const (
	// A flow's limit starts to fall when it has ignored its signals for this long, and halves this often.
	patience     = 300 * time.Millisecond
	limitHalving = 50 * time.Millisecond
	lowestAt     = patience + 6*limitHalving
	// It must then lose nothing for this long before the limit starts to rise again.
	probation = 300 * time.Millisecond

	// Any TCP that loses this much, or has this much marked, is at its smallest window within a few round trips.
	heavyLoss    = 0.02
	heavyMarking = 0.5
	floodLoss    = 0.5
	// That window is two packets, which no signal can take out of the queue.
	smallestQueue = 4 * units.FullFrame
)

// updateLimit returns how long the flow's packets may wait, or 0 for as long as any.
// At its lowest, the limit leaves the flow its share and whatever the others do not use, with a short queue.
func (f *flow) updateLimit(elapsed time.Duration, link Link) time.Duration {
	if f.ignoresSignals(link) {
		f.ignoredFor = min(f.ignoredFor+elapsed, lowestAt+probation)
	} else {
		f.ignoredFor = max(f.ignoredFor-elapsed, 0)
	}
	if f.ignoredFor <= patience {
		return 0
	}
	// TCP needs room for a few packets to use its share. A flow that sends twice its share does not.
	room := max(1-f.refusals/(floodLoss*f.offered()), 0)
	lowest := link.Target/2 + f.share.Time(units.Bytes(room*float64(smallestQueue)))
	return time.Duration(float64(lowest) * math.Exp2(float64(max(lowestAt-f.ignoredFor, 0))/float64(limitHalving)))
}

// isFlood reports whether a flow is held by its limit alone. Marks would be wasted on it.
func (f *flow) isFlood() bool {
	return f.ignoredFor >= lowestAt && f.refusals+f.drops > floodLoss*f.offered()
}

func (f *flow) offered() float64 { return max(f.packets+f.drops+f.refusals, 1e-9) }

func (f *flow) ignoresSignals(link Link) bool {
	offered := f.offered()
	if f.isFlood() || f.ignoredFor > patience && f.refusals > heavyLoss*offered {
		// The limit also cuts the bursts of a flow that has yielded, and must not keep itself alive by that.
		return float64(f.rate)*offered >= paceOfBusyFlows*float64(f.share)*f.packets
	}
	wait := link.Wait
	if f.host.limited != nil {
		wait = max(wait, f.host.limited.queue)
	}
	isSignalled := f.drops+f.refusals > heavyLoss*offered || f.marks > heavyMarking*offered
	isQueueing := wait > 2*link.Target && f.rate >= paceOfBusyFlows*f.share && f.rate.Bytes(wait) > smallestQueue
	return isSignalled && isQueueing
}
