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
	// A cut has failed if the delay has not fallen in this time and a round trip. By then it is deeper by lastPush.
	patience = 300 * time.Millisecond
	lastPush = 0.25
	// A line that loses probes in a row has carried at most this share of what it was given.
	overflowShare = 0.5

	// At t after a queue, the rate grows by leastGrowth + variationGrowth·variation + (t ÷ steepAfter)⁴ per second.
	// An unchanged line shows its next queue by about steepAfter, so a longer wait means that it has risen.
	leastGrowth     = 0.03
	variationGrowth = 6
	mostVariation   = 0.15
	steepAfter      = 550 * time.Millisecond
	fastestGrowth   = 2
	// The rate grows only while it is under this multiple of the traffic.
	headroom = 1.4

	// Without news, the rate is this share of its median.
	safeShare = 0.95
	// A line that is busy from the start, and shows no queue in this many samples, is cut once.
	checkAfter = 60
	// A download that nothing shapes is taken to hide our queue for this long.
	hiddenFor = 30 * time.Second
)

// follower chooses the rate of one direction. While a queue stands in the line, it measures the line's rate and
// stays under it until the queue has gone. Otherwise it raises the rate, ever faster, until a queue appears.
type follower struct {
	limits Limits
	rate   units.Rate
	level  units.Rate // the rate while there is no queue

	queued   int        // samples in a row that showed a queue
	needed   int        // how many confirm it
	progress progress   // of the cut against that queue
	before   units.Rate // the level to return to, if that cut does not help

	measured  units.Rate    // the level after the last queue
	variation float64       // its mean relative change from one queue to the next
	growing   time.Duration // for how long the level has grown since the last queue
	sunk      time.Duration // by how much the base has just been falling
	checked   bool          // the base is known to hold no queue from before the start

	foreign     time.Duration // a delay that a cut did not shorten, for as long as it stays
	jump        time.Duration // a delay that came while the shaper had room, for as long as it does not grow
	hiddenUntil time.Duration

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

// hasQueue reports whether further samples have confirmed a queue. One late reply may be chance.
func (f *follower) hasQueue() bool { return f.queued >= max(f.needed, 2) }

// hasRoom reports whether the traffic stays well under the level. Growth ends at twice this margin.
func (f *follower) hasRoom(traffic load) bool { return f.level > (1+headroom)/2*traffic.peak }

// safeRate returns a rate just under the recent median, which itself lies where the queue begins to grow.
func (f *follower) safeRate() units.Rate {
	median := f.usual.median()
	if median < f.limits.Max {
		median *= safeShare
	}
	return f.clamp(cmp.Or(median, f.level))
}

// rest goes to the safe rate, for when there is nothing to learn from.
func (f *follower) rest() {
	f.level = f.safeRate()
	f.rate, f.queued, f.growing = f.level, 0, 0
}

// add takes in a sample, and reports whether a cut has failed to shorten the delay.
func (f *follower) add(e evidence) (failed bool) {
	e.excess = f.ownDelay(e)
	switch {
	case e.excess <= e.threshold:
		f.endQueue()
		f.grow(e)
	case e.crowded && e.received < f.hiddenUntil:
		f.rest()
	case f.queued == 0 && (e.elsewhere || e.load.peak < f.limits.Min):
		f.rate = f.level // A cut would not help.
	default:
		failed = f.drain(e)
	}
	f.checkBase(e)
	f.rate = f.clamp(f.rate)
	isClear := f.queued == 0 && (!e.crowded || e.received >= f.hiddenUntil)
	if e.received-f.notedAt >= time.Second && e.load.rate > f.level/2 && isClear {
		f.notedAt = e.received
		f.usual.add(f.level)
	}
	return failed
}

// ownDelay returns the part of a sample's delay that may be a queue of our making.
func (f *follower) ownDelay(e evidence) time.Duration {
	// A path's delay stays as it is, until the base has caught up. One that falls or overflows is tested again.
	if f.foreign -= scale(e.elapsed, baseLeak); f.foreign < 0 || e.excess < f.foreign-e.threshold || e.overflows {
		f.foreign = 0
	}
	own := e.excess - f.foreign
	// A line that falls under the traffic makes the delay grow from probe to probe, and not in one step that
	// dwarfs the others.
	if f.jump = min(f.jump, own); f.jump <= e.threshold || f.hasQueue() {
		f.jump = 0
	}
	previous := e.history.back(min(e.history.count-1, 1)).excess - f.foreign
	if !f.hasQueue() && own > 4*max(e.threshold, previous) && f.hasRoom(e.load) {
		f.jump = own
	}
	return own - f.jump
}

// checkBase cuts the rate once if the line has been busy from the start and has shown no queue. One that stood
// still all that time is part of the base, which then falls.
func (f *follower) checkBase(e evidence) {
	if f.checked = f.checked || e.quiet || f.hasQueue(); !f.checked && e.history.count >= checkAfter {
		f.checked, f.growing = true, 0
		f.level = f.clamp(min(f.level, safeShare*e.load.rate))
	}
}

// drain sets the rate so far under the line's that the queue goes within about drainTime. It reports whether the
// delay has not fallen for too long.
func (f *follower) drain(e evidence) (failed bool) {
	if f.queued++; f.queued == 1 {
		f.before, f.progress = f.level, startProgress(e.sample)
		if f.needed = 2; f.hasRoom(e.load) { // Bursts then pass the shaper, and two probes in a row may meet one.
			f.needed++
		}
	}
	line, moved := e.history.carried(span(e.threshold), f.queued), f.progress.add(e.sample, e.threshold/2)
	if e.overflows {
		line, f.before = line*overflowShare, f.level
	}
	switch {
	case f.queued == 1 && f.needed == 2: // This lowers the rate only until the next reply.
		line = min(f.level/margin, max(line, e.load.rate))
	case line > 0 && (f.hasQueue() && moved || f.queued == f.needed):
		f.level = f.clamp(line * margin)
	default: // Under a delay that stands still, a measurement would only repeat the cut.
		line = f.level / margin
	}
	// A line that fades as fast as we cut keeps the delay still too, so the cut deepens before it counts as failed.
	waited := f.progress.stalled(e.sample).Seconds() / (patience + e.roundTrip()).Seconds()
	f.rate = line * share(e.excess, lastPush*waited*waited)
	return waited > 1
}

// share returns the part of the line's rate that drains a queue.
func share(queue time.Duration, push float64) units.Rate {
	return units.Rate(max(margin-queue.Seconds()/drainTime.Seconds()-push, leastShare))
}

func (f *follower) endQueue() {
	if f.hasQueue() {
		change := math.Abs(math.Log(float64(f.level / cmp.Or(f.measured, f.level))))
		f.variation += (min(change, mostVariation) - f.variation) / 8
		f.measured, f.growing = f.level, 0
	}
	f.queued = 0
}

// grow raises the level if the traffic could use more.
func (f *follower) grow(e evidence) {
	if f.sunk += e.fall; e.fall == 0 {
		f.sunk /= 2
	}
	if f.sunk > e.threshold {
		// A base that keeps falling had a queue in it. Staying under the line's rate brings out the rest.
		f.rate, f.growing = f.level*share(f.sunk, 0), 0
		return
	}
	if f.level <= headroom*e.load.peak {
		// The rate overshoots until the news is back, so time passes more slowly on a long path.
		pace := min(2*ProbeInterval.Seconds()/(e.roundTrip()+ProbeInterval).Seconds(), 1)
		step := scale(min(e.elapsed, 2*ProbeInterval), pace)
		f.growing += step
		steepness := math.Pow(f.growing.Seconds()/steepAfter.Seconds(), 4)
		growth := min(leastGrowth+variationGrowth*f.variation+steepness, fastestGrowth)
		f.level = f.clamp(f.level * units.Rate(math.Exp(growth*step.Seconds())))
	}
	f.rate = f.level
}

// undoCut takes back a cut that did not shorten the queue.
func (f *follower) undoCut() {
	if f.queued > 0 {
		f.level, f.rate, f.queued = f.before, f.before, 0
	}
}

// accept leaves a delay alone that a cut has failed to shorten.
func (f *follower) accept(s sample, jitter time.Duration) {
	// The queue of a download that nothing shapes outgrows what was accepted, or drags the level far down. Each
	// further cut would cost TCP its windows.
	isMoving := f.foreign > 0 || f.level < leastShare*leastShare*f.before
	if f.undoCut(); s.crowded && isMoving && f.usual.count >= leastSeconds {
		f.hiddenUntil = s.received + hiddenFor
	} else {
		f.foreign = s.excess - jitter/2
	}
	f.growing = 0
}
