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
	// The reported delay is an average over about this long.
	delayWindow = 500 * time.Millisecond
)

// sample is what one reply says about one direction.
type sample struct {
	source, trusted reflectorSet
	overflows       bool // two or more probes in a row were lost before this one
	sent, received  time.Duration
	excess          time.Duration // the delay above the base
	fall            time.Duration // of the base, by this sample

	// The line had carried this many bytes when it carried the probe, at this time.
	crossed   units.Bytes
	crossedAt time.Duration

	crowded   bool // the delay includes the other direction, where traffic flows that nothing shapes
	elsewhere bool // any queue is more likely in the other direction
}

func (s sample) roundTrip() time.Duration { return s.received - s.sent }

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
	beside   time.Duration // the other direction's packetWait, while the two share their delays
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

// packetWait is how long a probe may wait on a busy line that has no queue.
func (d *direction) packetWait() time.Duration {
	return leastThreshold + d.rate().Time(units.FullFrame)
}

// threshold is the delay above the base from which a queue is assumed.
func (d *direction) threshold() time.Duration {
	return max(d.packetWait()+d.beside, d.jitter.reach)
}

// isClear reports whether a delay above the base shows no queue of this direction's making.
func (d *direction) isClear(excess time.Duration) bool {
	return excess <= d.follower.foreign+d.threshold()
}

func (d *direction) advance(now time.Duration, silent bool) {
	if !d.isQuiet() {
		d.busyAt = now
	}
	if silent {
		d.delay = 0
	}
	if d.isFollowed() && (silent || now-d.busyAt >= idleAfter) {
		d.follower.rest()
	}
}

// add takes in a sample, and reports whether a cut has failed to shorten the delay.
func (d *direction) add(s sample) (failed bool) {
	s.overflows = s.overflows && s.excess > 4*d.threshold() // Without a queue, the losses were chance.
	elapsed := d.history.add(s)
	// An idle radio sleeps, and has more jitter than a busy one. Under a ceiling far above the line, TCP's bursts
	// pass the shaper and look like jitter.
	if d.isQuiet() && !d.jitter.isKnown() || !d.isQuiet() && (d.follower.measured > 0 || !d.isFollowed()) {
		d.jitter.add(s)
	}
	d.delay += scale(max(s.excess-d.follower.foreign, 0)-d.delay, min(elapsed.Seconds()/delayWindow.Seconds(), 1))
	seen := evidence{
		sample: s, elapsed: elapsed, history: &d.history,
		threshold: d.threshold(), load: d.load, quiet: d.isQuiet(),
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
	load      load
	quiet     bool
}
