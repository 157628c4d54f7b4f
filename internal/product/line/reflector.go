package line

import (
	"math"
	"time"
)

const (
	// A base delay rises by this much per second, which outruns the drift between two clocks.
	baseLeak = 200e-6
	// Without traffic there is no queue, so a longer delay is the path's.
	idleLeak = 2e-3
	// A base that falls by more than this has met a jump of the reflector's clock, and not the end of a queue.
	clockJump = time.Second

	// Three bad probes in a row put a reflector this far behind a good one, and it is then asked only once a second.
	distrusted  = 0.45
	faultWeight = 0.25
	meritWeight = 0.05

	lostAfter = time.Second
	// A reply is contradicted by one that is this much less late. Jitter does not widen it, since one congested
	// reflector among several looks like jitter.
	disagreement = 8 * time.Millisecond
)

// reflectorSet has a bit for each reflector.
type reflectorSet uint8

// reflector is what is known about the path to one host.
type reflector struct {
	askedAt    time.Duration
	answeredAt time.Duration
	asked      int // probes so far
	answered   int // which of them was the last to be answered
	known      bool
	stamped    bool
	// It has answered while there was no queue, so its base agrees with the others'. The first to answer defines that.
	settled bool

	roundTrip time.Duration    // the path's own
	base      [2]time.Duration // the same for each direction; with stamps, it includes the clocks' offset

	// Between 0 and 1: how often of late its replies were lost, late, or contradicted by another's.
	faults float64
}

func (r *reflector) fault() { r.faults += (1 - r.faults) * faultWeight }
func (r *reflector) merit() { r.faults -= r.faults * meritWeight }

// outranks reports whether other's replies are to be left aside for this one's.
func (r *reflector) outranks(other *reflector) bool {
	if lead := other.faults - r.faults; !other.settled || math.Abs(lead) > distrusted {
		return !other.settled || lead > 0
	}
	return r.stamped && !other.stamped
}

func (r *reflector) isAnswering(now time.Duration) bool {
	return r.known && (r.asked-r.answered < 3 || now-r.answeredAt < silentAfter)
}

// measure returns each direction's delay above its base, and by how much that base has just fallen.
// Without a stamp, both directions get the round trip.
func (r *reflector) measure(sent, now time.Duration, reply Reply, idle bool) (excess, fall [2]time.Duration) {
	roundTrip := now - sent
	delays := [2]time.Duration{roundTrip, roundTrip}
	if reply.Stamped {
		delays = [2]time.Duration{reply.Stamp - sent, now - reply.Stamp}
	}
	if !r.known || r.stamped != reply.Stamped {
		r.known, r.stamped, r.roundTrip, r.base, r.answeredAt = true, reply.Stamped, roundTrip, delays, now
	}
	leak := scale(now-r.answeredAt, baseLeak)
	if idle {
		leak = scale(now-r.answeredAt, idleLeak)
	}
	r.roundTrip = min(r.roundTrip+leak, roundTrip)
	for d, delay := range delays {
		// One direction holds no more of a queue than the round trip. This absorbs any jump of the reflector's clock.
		base := max(r.base[d]+leak, delay-(roundTrip-r.roundTrip))
		r.base[d] = min(base, delay)
		excess[d], fall[d] = delay-r.base[d], max(base-leak-delay, 0)
		if fall[d] > clockJump {
			fall[d] = 0
		}
	}
	r.answeredAt = now
	return excess, fall
}

func scale(d time.Duration, factor float64) time.Duration { return time.Duration(float64(d) * factor) }
