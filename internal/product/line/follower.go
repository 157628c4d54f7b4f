package line

import (
	"cmp"
	"math"
	"time"

	"github.com/remctl/remctl/internal/units"
)

const (
	// After a queue, the rate returns to this share of the line's.
	margin = 0.98
	// While there is one, the share is lower by the queue over drainTime, down to leastShare.
	drainTime  = 400 * time.Millisecond
	leastShare = 0.5

	// At t after a queue, the rate grows by leastGrowth + unrestGrowth·unrest + (t ÷ steepAfter)⁴ per second.
	// An unchanged line shows its next queue by about steepAfter, so a longer wait means that it has risen.
	leastGrowth   = 0.03
	unrestGrowth  = 6
	steepAfter    = 550 * time.Millisecond
	fastestGrowth = 2
	mostUnrest    = 0.15
	// Those figures suit this time between a change of rate and the news of its effect. A longer one slows them.
	referenceLag = 100 * time.Millisecond
	// The rate grows only while it is under this multiple of the traffic.
	headroom = 1.4

	// Without news, the rate is this share of its median.
	safeShare = 0.95

	// checkBase waits for this many samples, and cuts to this share of the traffic.
	checkAfter = 60
	checkShare = 0.9

	// While others' queues are about, one queue lowers the level to no less than this share.
	doubtfulShare = 0.95

	// A delay that has not fallen for this long at this share of the rate is an unshaped download's.
	crowdedPatience = 300 * time.Millisecond
	deepCut         = 0.5
	hiddenFor       = 30 * time.Second
)

// follower chooses the rate of one direction. While a queue stands in the line, it measures the line's rate and
// stays under it until the queue has gone. Otherwise it raises the rate, ever faster, until a queue appears.
type follower struct {
	limits Limits
	rate   units.Rate
	level  units.Rate // the rate while there is no queue

	queued  int           // samples in a row that showed a queue
	before  units.Rate    // the level before that queue
	growing time.Duration // for how long the level has grown since the last queue
	sunk    time.Duration // by how much the base has just been falling
	checked bool          // the base is known to hold no queue from before the start
	trial   trial
	cut     cut
	doubt   doubt

	hiddenUntil time.Duration // a download's queue hides ours

	measured units.Rate // the level after the last queue
	unrest   float64    // its mean relative change from one queue to the next

	usual   recent // levels
	notedAt time.Duration
}

func (f *follower) setLimits(limits Limits) {
	f.limits = limits
	f.level = f.clamp(cmp.Or(f.level, limits.Start, limits.Max))
	f.rate, f.before = f.level, f.clamp(f.before)
}

func (f *follower) clamp(rate units.Rate) units.Rate {
	return min(max(rate, f.limits.Min), f.limits.Max)
}

// hasQueue reports whether a second sample has confirmed a queue. One late reply may be chance.
func (f *follower) hasQueue() bool { return f.queued >= 2 }

// safeRate returns a rate just under the recent median, which itself lies where the queue begins to grow.
func (f *follower) safeRate() units.Rate {
	median := f.usual.median()
	if median < f.limits.Max {
		median *= safeShare
	}
	return f.clamp(cmp.Or(median, f.level))
}

// rest goes to the safe rate, for when there are no replies or there is no traffic to learn from.
func (f *follower) rest() {
	f.level = f.safeRate()
	f.rate, f.queued, f.growing, f.trial = f.level, 0, 0, trial{}
}

// add takes in a sample, and reports whether a trial has shown that the delay is not of this direction's making.
func (f *follower) add(e evidence) (foreign bool) {
	switch {
	case e.excess <= e.threshold:
		if f.hasQueue() {
			f.conclude(e.received)
			// The queue may have been the other direction's again, so the cut does not outlast it.
			if e.crowded && e.received < f.doubt.recalledUntil {
				f.level = max(f.level, min(f.before, f.safeRate()))
			}
		}
		f.queued, f.trial = 0, trial{}
		f.grow(e)
	case e.crowded && e.received < f.hiddenUntil:
		f.level = min(f.level, f.safeRate())
		f.rate, f.queued = f.level, 0
	case f.queued == 0 && (e.elsewhere || max(e.history.offered(), e.load.rate) < f.limits.Min):
		f.rate = f.level // A cut would not help.
	case f.trial.fails(e, f.queued, f.rate <= f.limits.Min), f.deepCutFails(e):
		f.acquit()
		return true
	default:
		f.drain(e)
	}
	f.checkBase(e)
	f.rate = f.clamp(f.rate)
	isClear := !e.crowded || e.excess <= e.threshold && e.received >= f.doubt.recalledUntil
	if e.received-f.notedAt >= time.Second && e.load.rate > f.level/2 && isClear {
		f.notedAt = e.received
		f.usual.add(f.level)
	}
	return false
}

// deepCutFails ends a trial that a download's growing queue would pass off as a line that keeps slowing down.
func (f *follower) deepCutFails(e evidence) bool {
	isFalling := f.hasQueue() && e.excess < e.history.back(2).excess-e.threshold
	if !f.canHold(e.sample) || !f.hasQueue() || f.rate > deepCut*f.before || isFalling {
		f.cut = cut{at: e.received}
	}
	_, fails := f.cut.add(e.sample, e.threshold, crowdedPatience)
	return fails
}

// checkBase cuts the rate once if the line has been busy from the start and has shown no queue. One that stood
// still all that time is part of the base, which then falls.
func (f *follower) checkBase(e evidence) {
	if f.checked = f.checked || e.quiet || f.hasQueue(); !f.checked && e.history.count >= checkAfter {
		f.checked, f.growing = true, 0
		f.level = f.clamp(min(f.level, checkShare*e.load.rate))
	}
}

// drain sets the rate so far under the line's that the queue goes within about drainTime.
func (f *follower) drain(e evidence) {
	if f.queued++; f.queued == 1 {
		f.before = f.level
	}
	line, _ := e.history.carried(span(e.threshold), f.queued)
	if f.hasQueue() && line > 0 {
		f.level = f.clamp(line * margin)
	} else { // This lowers the rate only until the next reply.
		line = min(f.level, max(line, e.load.rate))
	}
	// A trial keeps the rate that it started from. Under a delay that is not ours, a measurement only repeats the cut.
	line = max(cmp.Or(f.trial.line, line), f.limits.Min)
	// The reply is old news: add what has been sent since, and take off what the line has carried since.
	queue := e.excess - e.jitter/2 + line.Time(e.releasedSince) - e.releasedFor
	f.rate = line * share(max(queue, 0), f.trial.pressure(e))
}

// share returns the part of the line's rate that drains a queue.
func share(queue time.Duration, pressure float64) units.Rate {
	return units.Rate(max(margin-queue.Seconds()/drainTime.Seconds()-pressure, leastShare))
}

// conclude ends a queue.
func (f *follower) conclude(now time.Duration) {
	if f.doubt.isStrong(now) { // Others' queues also shrink by themselves, so this one's end proves little.
		f.relent()
	}
	if f.measured > 0 {
		f.unrest += (min(math.Abs(math.Log(float64(f.level/f.measured))), mostUnrest) - f.unrest) / 8
	}
	f.measured, f.growing = f.level, 0
}

// grow raises the level if the traffic could use more.
func (f *follower) grow(e evidence) {
	if f.sunk += e.fall; e.fall == 0 {
		f.sunk /= 2
	}
	if f.doubt.holds(e.received) {
		f.growing, f.sunk = 0, 0
	}
	if f.sunk > e.threshold {
		// A base that keeps falling had a queue in it. Staying under the line's rate brings out the rest.
		f.rate, f.growing = f.level*share(f.sunk, 0), 0
		return
	}
	if f.level <= headroom*e.load.peak {
		pace := min(referenceLag.Seconds()/(e.roundTrip+ProbeInterval).Seconds(), 1)
		step := scale(min(e.elapsed, 2*ProbeInterval), pace)
		f.growing += step
		steepness := math.Pow(f.growing.Seconds()/steepAfter.Seconds(), 4)
		growth := min(leastGrowth+unrestGrowth*f.unrest+steepness, fastestGrowth)
		f.level = f.clamp(f.level * units.Rate(math.Exp(growth*step.Seconds())))
	}
	f.rate = f.level
}

// convict keeps the present level, which has been seen to shorten the queue.
func (f *follower) convict() { f.before = f.level }

// relent takes back most of a cut that may not have been what ended the queue.
func (f *follower) relent() {
	if f.queued > 0 {
		f.level = max(f.level, f.before*doubtfulShare)
	}
}

// acquit takes back a cut that did not shorten the queue.
func (f *follower) acquit() {
	if f.queued > 0 {
		f.level, f.rate, f.queued, f.trial = f.before, f.before, 0, trial{}
	}
}

// distrust notes that a delay has turned out not to be ours, and reports whether to take it for the path's.
func (f *follower) distrust(s sample) (isPath bool) {
	f.acquit()
	f.growing = 0
	if f.doubt.raise(s); !f.canHold(s) || !f.doubt.isStrong(s.received) {
		return true
	}
	// A download that nothing shapes moves its queue too fast for the base to follow, and each trial costs TCP its
	// windows. So the round trips count as no news for a while.
	f.hiddenUntil = s.received + hiddenFor
	return false
}

// canHold reports whether a download may be hiding our queue, and a usual rate is known to hold meanwhile.
func (f *follower) canHold(s sample) bool { return s.crowded && f.usual.count >= leastSeconds }
