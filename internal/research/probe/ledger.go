package probe

import (
	"time"

	"github.com/remctl/remctl/internal/product/line/probemsg"
)

// window is how many probes may be on their way. A reply from further back counts as lost.
const window = 1 << 16

// Tally is the outcome of a run so far.
type Tally struct {
	Sent, Received, Duplicates uint64
	Out, Back                  Marks
	MinRTT, MaxRTT             time.Duration
	// Fault is the last error that the network reported, such as a closed port.
	Fault error

	seconds float64 // sum of the RTTs
}

// ledger matches replies to probes, so that each probe counts once, in whatever order they come.
type ledger struct {
	Tally
	session uint64
	probes  [window]struct {
		sentAt   time.Duration
		answered bool
	}
}

// next books a probe and returns it.
func (l *ledger) next(now time.Duration) probemsg.Message {
	slot := &l.probes[l.Sent%window]
	slot.sentAt, slot.answered = now, false
	l.Sent++
	return probemsg.Message{Kind: probemsg.Request, Session: l.session, Sequence: l.Sent - 1}
}

// record books a datagram that arrived with these bits, if it answers a probe of this run.
func (l *ledger) record(data []byte, bits ecn, now time.Duration) {
	answer := probemsg.Decode(data)
	if answer.Kind != probemsg.Reply || answer.Session != l.session ||
		answer.Sequence >= l.Sent || l.Sent-answer.Sequence > window {
		return
	}
	slot := &l.probes[answer.Sequence%window]
	if slot.answered {
		l.Duplicates++
		return
	}
	slot.answered = true
	l.Received++
	l.Out.add(ecn(answer.Seen))
	l.Back.add(bits)

	rtt := now - slot.sentAt
	if l.Received == 1 || rtt < l.MinRTT {
		l.MinRTT = rtt
	}
	l.MaxRTT, l.seconds = max(l.MaxRTT, rtt), l.seconds+rtt.Seconds()
}
