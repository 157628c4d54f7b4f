package line

import (
	"time"
)

const (
	// A base delay rises by this much per second, which outruns the drift between two clocks.
	baseLeak = 200e-6
	// Without traffic there is no queue, so a longer delay is the path's.
	idleLeak = 2e-3
	// A clock that jumps more often than this within some twenty replies does not count milliseconds.
	mostJumps = 2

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

func (s reflectorSet) has(index int) bool { return s&(1<<index) != 0 }

// stamps says how a reflector tells the time of a probe's arrival. The later kinds are the better.
type stamps int

const (
	noStamps stamps = iota
	icmpStamps
	udpStamps
)

// reflector is what is known about the path to one host.
type reflector struct {
	askedAt    time.Duration
	answeredAt time.Duration
	asked      int // probes so far
	answered   int // which of them was the last to be answered
	known      bool
	stamps     stamps
	jumps      float64       // of its clock, of late
	unsplit    time.Duration // the queue, if there has been one ever since the clock was new
	badClock   bool          // its stamps are ignored
	// It has answered while there was no queue, so its base agrees with the others'. The first to answer defines that.
	settled bool

	roundTrip time.Duration    // the path's own
	base      [2]time.Duration // the same for each direction; with stamps, it includes the clocks' offset

	// Between 0 and 1: how often of late its replies were lost, late, or contradicted by another's.
	faults float64
}

func (r *reflector) fault() { r.faults += (1 - r.faults) * faultWeight }
func (r *reflector) merit() { r.faults -= r.faults * meritWeight }

// rank is at least 1, and orders reflectors by their stamps and then by whether they have settled.
func (r *reflector) rank() int {
	if r.settled {
		return 2*int(r.stamps) + 2
	}
	return 2*int(r.stamps) + 1
}

func (r *reflector) isAnswering(now time.Duration) bool {
	return r.known && (r.asked-r.answered < 3 || now-r.answeredAt < silentAfter)
}

// measure returns each direction's delay above its base, and by how much that base has just fallen.
// Without a stamp that can be used, both directions get the round trip.
func (r *reflector) measure(sent, now time.Duration, reply Reply, idle bool) (excess, fall [2]time.Duration) {
	roundTrip, leak := now-sent, scale(now-r.answeredAt, baseLeak)
	if idle {
		leak = scale(now-r.answeredAt, idleLeak)
	}
	if !r.known {
		r.roundTrip, r.base = roundTrip, [2]time.Duration{roundTrip, roundTrip}
	}
	r.known, r.answeredAt, r.roundTrip = true, now, min(r.roundTrip+leak, roundTrip)

	delays, before := [2]time.Duration{reply.Stamp - sent, now - reply.Stamp}, r.stamps
	// No direction takes longer than the round trip. If one seems to, the clock has been set or has wrapped.
	longest := max(delays[Egress]-r.base[Egress], delays[Ingress]-r.base[Ingress])
	jumped := before != noStamps && reply.Stamped && longest > roundTrip+r.unsplit+time.Millisecond
	if r.jumps *= 1 - meritWeight; jumped {
		r.jumps++
	}
	if r.badClock = r.badClock || r.jumps > mostJumps; r.badClock || !reply.Stamped {
		r.stamps, delays = noStamps, [2]time.Duration{roundTrip, roundTrip}
	} else if r.stamps = udpStamps; reply.ICMP {
		r.stamps = icmpStamps
	}
	// A new clock cannot tell which direction holds the present queue. Both have all of it, until it has gone.
	isNew, queue := jumped || r.stamps != before, roundTrip-r.roundTrip
	for d, delay := range delays {
		if isNew || r.unsplit > 0 && r.base[d] < delay-queue {
			r.base[d] = delay - queue
		}
		fall[d], r.base[d] = max(r.base[d]-delay, 0), min(r.base[d]+leak, delay)
		// The round trip is on our own clock, which is finer than ICMP's.
		excess[d] = min(delay-r.base[d], queue)
	}
	if queue <= leastThreshold {
		r.unsplit = 0
	} else if isNew || r.unsplit > 0 {
		r.unsplit = queue
	}
	return excess, fall
}

func scale(d time.Duration, factor float64) time.Duration { return time.Duration(float64(d) * factor) }
