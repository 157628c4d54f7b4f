package line

import "time"

// cut watches whether the delay keeps falling after a rate has been lowered.
type cut struct {
	at       time.Duration
	lowest   time.Duration // the delay since the cut took effect
	lowestAt time.Duration // when that probe left; 0 before the first
}

// add takes in a sample. It reports whether the delay has fallen, or else has not for too long.
func (c *cut) add(s sample, threshold, patience time.Duration) (works, fails bool) {
	switch {
	case s.sent < c.at:
	case c.lowestAt == 0 || s.excess < c.lowest-threshold/4:
		works, c.lowest, c.lowestAt = c.lowestAt != 0, s.excess, s.sent
	default:
		fails = s.sent-c.lowestAt >= max(patience, span(threshold))
	}
	return works, fails
}
