package line

import "time"

// progress watches whether a delay falls after a rate has been cut.
type progress struct {
	since time.Duration // the cut, or the last fall
	delay time.Duration // when it last moved
}

func startProgress(s sample) progress { return progress{since: s.received, delay: s.excess} }

// add reports whether the delay has moved by more than least. A queue that overflows cannot, so that counts as a fall.
func (p *progress) add(s sample, least time.Duration) (moved bool) {
	if s.excess < p.delay-least || s.overflows {
		p.since = max(p.since, s.sent)
	} else if s.excess <= p.delay+least {
		return false
	}
	p.delay = s.excess
	return true
}

// stalled returns for how long the probes have shown no fall.
func (p *progress) stalled(s sample) time.Duration { return max(s.sent-p.since, 0) }
