package line

import (
	"math"
	"time"
)

// remembered is the number of probes whose replies are still accepted: 12 s of them.
const remembered = 256

// probe is one that has been sent.
type probe struct {
	Reading
	sequence  uint16
	reflector int
	ordinal   int // among the reflector's probes
	awaited   bool
}

// Estimator follows or observes both directions of one line.
type Estimator struct {
	reflectors []reflector
	directions [2]direction
	turns      turns

	probes  [remembered]probe
	next    uint16 // sequence
	expired uint16 // the first sequence that may still be answered in time
	sentAt  time.Duration

	started time.Duration
	busyAt  time.Duration // when there last was traffic
	heardAt time.Duration
	latest  lastReply
}

// lastReply is a reply that the next one may contradict.
type lastReply struct {
	reflector int
	sent      time.Duration // of the newest probe that has been used
	late      time.Duration // above the reflector's shortest round trip
	pending   bool
	wasEmpty  bool // the last trusted reply showed no queue
}

// New returns an estimator for one to eight reflectors, which it knows by their index.
func New(reflectors int, limits [2]Limits, at Reading) *Estimator {
	e := &Estimator{
		reflectors: make([]reflector, reflectors),
		started:    at.Now, busyAt: at.Now, heardAt: at.Now, sentAt: at.Now - ProbeInterval,
	}
	for d := range e.directions {
		e.directions[d].load.start(at.Now, at.Traffic[d].Released)
	}
	e.SetLimits(limits)
	return e
}

// SetLimits changes the limits, and keeps what has been learned about the line.
func (e *Estimator) SetLimits(limits [2]Limits) {
	for d := range e.directions {
		e.directions[d].setLimits(limits[d])
	}
}

// Forget drops what is known about a reflector, for when its address has changed.
func (e *Estimator) Forget(index int) {
	e.reflectors[index] = reflector{}
	for slot := range e.probes {
		e.probes[slot].awaited = e.probes[slot].awaited && e.probes[slot].reflector != index
	}
}

// Overdue reports whether the reflectors have had the time to answer.
func (e *Estimator) Overdue(now time.Duration) bool { return now-e.started >= silentAfter }

// Answering reports whether a reflector's replies arrive.
func (e *Estimator) Answering(index int, now time.Duration) bool {
	return e.reflectors[index].isAnswering(now)
}

// Silent reports whether no reflector answers, after they have had the time to.
func (e *Estimator) Silent(now time.Duration) bool {
	for index := range e.reflectors {
		if e.Answering(index, now) {
			return false
		}
	}
	return e.Overdue(now)
}

// Report returns the present result for one direction.
func (e *Estimator) Report(d Direction) Report {
	from := &e.directions[d]
	return Report{Rate: from.rate(), Delay: from.delay, Advice: from.adviser.advice}
}

// Advance takes note of the traffic. Call it about once per ProbeInterval while there is any.
func (e *Estimator) Advance(at Reading) {
	for d := range e.directions {
		if e.directions[d].load.add(at.Now, at.Traffic[d].Released); !e.directions[d].isQuiet() {
			e.busyAt = at.Now
		}
	}
	for ; e.expired != e.next && at.Now-e.probes[e.expired%remembered].Now >= lostAfter; e.expired++ {
		if p := &e.probes[e.expired%remembered]; p.awaited {
			e.reflectors[p.reflector].fault()
		}
	}
	silent := e.Silent(at.Now)
	for d := range e.directions {
		e.directions[d].advance(at.Now, silent)
	}
}

// NextProbe returns when Probe is due. That is at a time when the pricer is awake anyway.
func (e *Estimator) NextProbe() time.Duration {
	last := e.sentAt.Truncate(pricerPeriod)
	switch {
	case e.sentAt-e.busyAt >= idleAfter:
		return last + idleInterval
	case e.sentAt-e.heardAt >= 2*silentAfter && e.Silent(e.sentAt):
		return last + idleInterval/2
	}
	// A probe that left late must not let one more into its second.
	if first := &e.probes[(e.next-probesPerSecond)%remembered]; first.ordinal > 0 {
		return max(last+ProbeInterval, (first.Now + time.Second + pricerPeriod - 1).Truncate(pricerPeriod))
	}
	return last + ProbeInterval
}

// Probe returns the probe to send now.
func (e *Estimator) Probe(at Reading) (reflector int, sequence uint16) {
	// The trusted reflectors take turns, and each of the others gets a probe a second to show that it has recovered.
	longest, trusted := time.Duration(math.MinInt64), e.trusted()
	for index, r := range e.reflectors {
		wait := at.Now - r.askedAt
		if !trusted.has(index) {
			wait -= idleInterval
		}
		if wait > longest {
			reflector, longest = index, wait
		}
	}
	e.reflectors[reflector].askedAt = at.Now
	e.reflectors[reflector].asked++
	sequence, e.sentAt = e.next, at.Now
	e.probes[sequence%remembered] = probe{
		Reading: at, sequence: sequence, reflector: reflector, ordinal: e.reflectors[reflector].asked, awaited: true,
	}
	e.next++
	return reflector, sequence
}

// trusted returns the reflectors whose replies are used. They are compared with each other, so a fault of the line
// itself counts against none.
func (e *Estimator) trusted() (set reflectorSet) {
	fewest, best := 1.0, 0
	for _, r := range e.reflectors {
		if r.isAnswering(e.sentAt) {
			fewest = min(fewest, r.faults)
		}
	}
	for index, r := range e.reflectors {
		rank := 0
		if r.isAnswering(e.sentAt) && r.faults <= fewest+distrusted {
			rank = r.rank()
		}
		if rank > best {
			best, set = rank, 0
		}
		if rank == best {
			set |= 1 << index
		}
	}
	return set
}

// Receive takes in a reply. It ignores one that is a duplicate, or that answers no probe.
func (e *Estimator) Receive(at Reading, reply Reply) {
	p := &e.probes[reply.Sequence%remembered]
	if !p.awaited || p.sequence != reply.Sequence || p.reflector != reply.Reflector {
		return
	}
	p.awaited, e.heardAt = false, at.Now
	r := &e.reflectors[p.reflector]
	excess, fall := r.measure(p.Now, at.Now, reply, p.Now-e.busyAt >= idleAfter)
	lost := max(p.ordinal-r.answered-1, 0)
	r.answered = max(r.answered, p.ordinal)
	if p.Now < e.latest.sent {
		r.fault() // A later probe has overtaken it, so it brings no news.
		return
	}
	if !e.compareReplies(p, at.Now-p.Now-r.roundTrip, excess) {
		return
	}
	trusted := e.trusted()
	var samples [2]sample
	for d := range samples {
		samples[d] = sample{
			source: 1 << p.reflector, trusted: trusted, overflows: lost > 1,
			sent: p.Now, received: at.Now, excess: excess[d], fall: fall[d],
			crossed: p.Traffic[d].Released, crossedAt: p.Now + excess[d],
		}
	}
	samples[Ingress].crossed, samples[Ingress].crossedAt = at.Traffic[Ingress].Arrived, at.Now
	e.apply(samples, r.stamps != noStamps)
}

// compareReplies lets a reply judge the one before it: a queue in the line delays the probes to all
// reflectors. It reports whether the reply is to be used.
func (e *Estimator) compareReplies(p *probe, late time.Duration, excess [2]time.Duration) bool {
	r, trusted := &e.reflectors[p.reflector], e.trusted().has(p.reflector)
	if last := &e.reflectors[e.latest.reflector]; e.latest.pending {
		tolerance, empty := disagreement, true
		for d := range e.directions {
			// Beside a followed direction, the queue of one that is not may never end.
			if e.directions[d].isFollowed() || !e.directions[1-d].isFollowed() {
				tolerance, empty = tolerance+excess[d]/4, empty && e.directions[d].isClear(excess[d])
			}
		}
		// A queue that is draining may have gone only since that reply, so the one before must show none either.
		last.settled = last.settled || trusted && empty && e.latest.wasEmpty
		if trusted {
			e.latest.wasEmpty = empty
		}
		// Some lines serve ICMP ahead of their queue, so it proves nothing against remctl reflect.
		mayJudge := r != last && (trusted || r.settled && last.stamps != udpStamps)
		if mayJudge && e.latest.late > late+tolerance {
			last.fault()
		} else {
			last.merit()
		}
	}
	e.latest.reflector, e.latest.late, e.latest.pending = p.reflector, late, true
	if trusted {
		e.latest.sent, r.settled = p.Now, true
	}
	return trusted
}

// apply hands each direction its sample.
func (e *Estimator) apply(samples [2]sample, stamped bool) {
	shared := !stamped && e.directions[Egress].isFollowed() && e.directions[Ingress].isFollowed()
	for d := range e.directions {
		if e.directions[d].beside = 0; shared && !e.directions[1-d].isQuiet() {
			e.directions[d].beside = e.directions[1-d].packetWait()
		}
	}
	if shared {
		e.turns.update(&e.directions, samples)
	}
	var failed [2]bool
	for _, d := range []Direction{Egress, Ingress} {
		this, other := &e.directions[d], &e.directions[d.opposite()]
		samples[d].elsewhere = shared && e.turns.waits(d) || !stamped && this.defersTo(other)
		samples[d].crowded = !stamped && other.isUnshapedBeside(this)
		failed[d] = this.add(samples[d])
	}
	for d := range e.directions {
		if this := &e.directions[d]; failed[d] || shared && failed[1-d] {
			this.history.usable = 0
			this.follower.accept(samples[d], this.jitter.reach)
		}
	}
	// The line has no queue after such a cut, and the delay may be this reflector's own. So the others get a say.
	for index := range e.reflectors {
		e.reflectors[index].settled = e.reflectors[index].settled || failed != [2]bool{} && e.reflectors[index].known
	}
}
