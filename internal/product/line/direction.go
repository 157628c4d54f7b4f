package line

import (
	"time"

	"github.com/remctl/remctl/internal/units"
)

const (
	// Less traffic than this, and than a quarter of the lowest rate, is taken for none.
	quietRate = 500 * units.Kbit
	// A smaller delay is never taken for a queue.
	leastThreshold = time.Millisecond
	// On a line whose rate keeps changing, a short queue fills the moments when it rises. This is per unit of unrest.
	unrestThreshold = 25 * time.Millisecond
	// The reported delay is an average over about this long.
	delayWindow = 500 * time.Millisecond
)

// sample is what one reply says about one direction.
type sample struct {
	source, trusted reflectorSet
	lost            int // probes to this reflector since its last reply
	sent, received  time.Duration
	roundTrip       time.Duration // the path's own
	excess          time.Duration // the delay above the base
	fall            time.Duration // of the base, by this sample

	released      units.Bytes   // by the shaper, before the probe left
	releasedSince units.Bytes   // and from then on,
	releasedFor   time.Duration // for this long

	// The line had carried this many bytes when it carried the probe, at this time.
	crossed   units.Bytes
	crossedAt time.Duration

	crowded   bool // the delay includes the other direction, where traffic flows that nothing shapes
	elsewhere bool // any queue is more likely in the other direction
}

// direction holds what following and observing have in common.
type direction struct {
	limits   Limits
	load     load
	jitter   jitter
	history  history
	delay    time.Duration
	follower follower
	adviser  adviser
	busyAt   time.Duration
}

func (d *direction) isFollowed() bool { return d.limits.Min > 0 }

func (d *direction) setLimits(limits Limits) {
	if limits.Min != d.limits.Min || limits.Max != d.limits.Max {
		d.adviser = adviser{}
	}
	if !d.isFollowed() || limits.Min == 0 {
		d.follower = follower{}
	}
	if d.limits = limits; d.isFollowed() {
		d.follower.setLimits(limits)
	}
}

func (d *direction) rate() units.Rate {
	if d.isFollowed() {
		return d.follower.rate
	}
	return d.limits.Max
}

func (d *direction) isQuiet() bool {
	switch {
	case d.isFollowed():
		return d.load.rate < min(d.limits.Min/4, quietRate)
	case d.limits.Max > 0:
		return d.load.rate < min(d.limits.Max/4, quietRate)
	}
	return d.load.rate < quietRate
}

func (d *direction) fullness() units.Rate { return d.load.rate / max(d.rate(), 1) }

// defersTo reports whether the other direction is the likelier cause of a long round trip, where no cut can test it.
func (d *direction) defersTo(other *direction) bool {
	switch {
	case d.isFollowed():
		return false
	case d.rate() == 0 || other.rate() == 0:
		return d.load.rate < other.load.rate
	}
	return d.fullness() < other.fullness()/2
}

// isUnshapedBeside reports whether this direction has no shaper, and carries more than the other's acknowledgements.
func (d *direction) isUnshapedBeside(other *direction) bool {
	return d.limits.Max == 0 && d.load.rate > max(other.load.rate/5, 2*quietRate)
}

// threshold is the delay above the base from which a queue is assumed. A probe may wait for a packet on any line.
func (d *direction) threshold() time.Duration {
	least := leastThreshold + d.rate().Time(units.FullFrame) + scale(unrestThreshold, d.follower.unrest)
	return max(least, d.jitter.reach)
}

func (d *direction) advance(now time.Duration, silent bool) {
	if !d.isQuiet() {
		d.busyAt = now
	}
	if silent {
		d.delay = 0
	}
	switch {
	case !d.isFollowed():
	case silent || now-d.busyAt >= idleAfter:
		d.follower.rest()
	case d.history.since(sample{received: now}) > outage: // The replies may have ended while the rate was too high.
		d.follower.rate = min(d.follower.rate, d.follower.safeRate())
	}
}

// add takes in a sample, and reports whether a trial has shown that the delay is not of this direction's making.
func (d *direction) add(s sample) (foreign bool) {
	elapsed := d.history.add(s)
	if !d.isQuiet() || !d.jitter.isKnown() { // An idle radio sleeps, and has more jitter than a busy one.
		d.jitter.add(s)
	}
	d.delay += scale(s.excess-d.delay, min(elapsed.Seconds()/delayWindow.Seconds(), 1))
	seen := evidence{
		sample: s, elapsed: elapsed, history: &d.history,
		threshold: d.threshold(), jitter: d.jitter.reach, load: d.load, quiet: d.isQuiet(),
	}
	if d.isFollowed() {
		return d.follower.add(seen)
	}
	d.adviser.add(seen, d.limits.Max)
	return false
}

// evidence is a sample with all that is needed to judge it.
type evidence struct {
	sample
	elapsed   time.Duration // since the reply before
	history   *history
	threshold time.Duration
	jitter    time.Duration
	load      load
	quiet     bool
}
