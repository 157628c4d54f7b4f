package service

import "time"

const (
	firstPause   = 250 * time.Millisecond
	longestPause = 30 * time.Second
	calmSpell    = 2 * time.Minute // without an attempt, after which the pauses start afresh
)

// backoff spaces out repairs and retries, so that the service neither spins nor fights another program.
type backoff struct {
	pause     time.Duration
	notBefore time.Time
}

func (b *backoff) allows(now time.Time) bool { return !now.Before(b.notBefore) }

// note records an attempt, and doubles the pause before the next.
func (b *backoff) note(now time.Time) {
	if now.Sub(b.notBefore) > calmSpell {
		b.pause = 0
	}
	b.pause = min(max(2*b.pause, firstPause), longestPause)
	b.notBefore = now.Add(b.pause)
}

// nextRetry fires when the first postponed visit is due; never if there is none.
func (s *service) nextRetry() <-chan time.Time {
	var first time.Time
	for _, t := range s.tracked {
		if !t.retryAt.IsZero() && (first.IsZero() || t.retryAt.Before(first)) {
			first = t.retryAt
		}
	}
	if first.IsZero() {
		return nil
	}
	return time.After(time.Until(first))
}

func (s *service) dueRetries() (indexes []int) {
	now := time.Now()
	for ifindex, t := range s.tracked {
		if !t.retryAt.IsZero() && !t.retryAt.After(now) {
			indexes = append(indexes, ifindex)
		}
	}
	return indexes
}
