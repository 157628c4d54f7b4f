package line

import "time"

// A direction is acquitted if the delay has not fallen for this long under its cut.
const acquittalAfter = 90 * time.Millisecond

// suspicion finds which of two busy directions holds a queue, when there are only round trips to go by. It has the
// fuller one cut, then the other, and then both. Cutting both at once would drag down the one with room to spare.
type suspicion struct {
	open      bool
	suspect   Direction
	acquitted int     // directions so far
	cleared   [2]bool // by a full trial
	cut       cut
}

// excuses reports whether a direction is to leave the queue to the other.
func (s *suspicion) excuses(d Direction) bool {
	return s.open && (s.cleared[d] || s.acquitted < 2 && s.suspect != d)
}

// verdict takes the directions that a trial has just cleared, and returns those whose base is to rise. While the
// two share their delays, that is both or neither.
func (s *suspicion) verdict(directions *[2]direction, foreign [2]bool) [2]bool {
	if !s.open || foreign == [2]bool{} {
		return foreign
	}
	all := true
	for d := range directions {
		s.cleared[d] = s.cleared[d] || foreign[d]
		all = all && (s.cleared[d] || directions[d].load.rate < directions[d].limits.Min)
	}
	if s.acquitted = 2; all {
		*s = suspicion{}
	}
	return [2]bool{all, all}
}

func (s *suspicion) update(directions *[2]direction, samples [2]sample) {
	out, in := &directions[Egress], &directions[Ingress]
	if !s.open {
		if s.suspect = Egress; in.fullness() > out.fullness() {
			s.suspect = Ingress
		}
	}
	suspect, latest := &directions[s.suspect], samples[s.suspect]
	threshold := suspect.threshold()
	switch {
	case !out.isFollowed() || !in.isFollowed() || latest.excess <= threshold:
		if s.open { // What has not been seen to shorten the queue may not have been what ended it.
			out.follower.relent()
			in.follower.relent()
		}
		*s = suspicion{}
	case !s.open:
		s.open, s.cut = true, cut{at: latest.received}
	case s.acquitted < 2:
		works, fails := s.cut.add(latest, threshold, acquittalAfter)
		if works {
			suspect.follower.convict()
		}
		if !fails {
			return
		}
		if s.acquitted == 0 {
			suspect.follower.acquit()
		}
		*s = suspicion{
			open: true, suspect: s.suspect.opposite(), acquitted: s.acquitted + 1, cut: cut{at: latest.received},
		}
	}
}
