package line

import "time"

// A direction's turn ends when the delay has not fallen for this long, or for six thresholds on a line with jitter.
const turnLength = 90 * time.Millisecond

// turns finds which of two followed directions holds a queue, when there are only round trips to go by. It has the
// fuller one cut, then the other, and then both. Cutting both at once would drag down the one with room to spare.
type turns struct {
	turn     Direction
	open     bool // there is a queue
	tried    int  // directions whose cut has not shortened it
	progress progress
}

// waits reports whether a direction is to leave the queue to the other.
func (t *turns) waits(d Direction) bool { return d != t.turn && t.tried < 2 }

func (t *turns) update(directions *[2]direction, samples [2]sample) {
	this, other, s := &directions[t.turn], &directions[t.turn.opposite()], samples[t.turn]
	if this.isClear(s.excess) {
		if t.open, t.tried = false, 0; other.fullness() > this.fullness() {
			t.turn = t.turn.opposite()
		}
		return
	}
	if !t.open {
		t.open, t.progress = true, startProgress(s)
	}
	t.progress.add(s, this.threshold()/4)
	if t.tried == 2 || t.progress.stalled(s) <= max(turnLength, 6*this.threshold()) {
		return
	}
	if t.tried++; t.tried == 1 {
		this.follower.undoCut()
		t.turn, t.progress = t.turn.opposite(), startProgress(s)
	}
}
