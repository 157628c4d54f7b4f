package line

import (
	"time"

	"github.com/remctl/remctl/internal/units"
)

const (
	// A trial fails once the line has been idle for this long, and two thresholds, with the delay still there.
	idleProof = 60 * time.Millisecond
	// A delay stands still while it moves by less than two thresholds, and this much per second.
	stillSlope = 0.02
	// A delay that does not move gets a deeper cut, by up to this share of the line's rate.
	mostPressure  = 0.25
	pressureRise  = 1.5 // per second
	pressureAfter = 100 * time.Millisecond
	// At the lowest rate no deeper cut is possible, and a delay that stands for this long fails the trial.
	lowestPatience = 2 * time.Second
)

// trial finds out whether a delay is a queue of our own making. Such a queue keeps the line busy, however little
// we send, until it has gone. A longer path, or a queue in the other direction, does not.
type trial struct {
	level  time.Duration // the delay that is on trial
	steady int           // samples since the delay came to that level
	from   sample        // where the measurement starts
	line   units.Rate    // the line's rate until then; 0 until it is known
	lost   int           // probes since then
	losses int           // times that two or more were
}

func (t *trial) fails(e evidence, queued int, atMin bool) bool {
	t.lost += e.lost
	// A rise means that the line has slowed down, and a fall that the cut works.
	moved := (e.excess - t.level).Abs() > 2*e.threshold+scale(e.received-t.from.received, stillSlope)
	if queued == 0 || e.history.usable < 2 || moved {
		*t = trial{level: e.excess, from: e.sample}
		return false
	}
	if t.steady++; t.line == 0 {
		if rate, whole := e.history.carried(span(e.threshold), t.steady); whole {
			t.line, t.from = rate, e.sample
		}
		return false
	}
	wasIdle := e.crossedAt-t.from.crossedAt-t.line.Time(e.crossed-t.from.crossed) > idleProof+2*e.threshold
	if t.lost > 1 {
		t.losses++
	}
	// A queue that overflows stands still too, and the line carries only part of what is sent. A few probes in a row
	// can get through by chance, so after repeated losses only the lowest rate proves anything.
	if t.lost > 1 || wasIdle && t.losses > 1 && !atMin {
		t.line *= 1 - mostPressure
		t.from, t.steady, t.lost = e.sample, 0, 0
		return false
	}
	return wasIdle || atMin && e.load.rate > t.line/headroom && e.sent-t.from.sent > lowestPatience
}

// pressure returns the share of the line's rate by which to cut deeper, so that the trial comes to an end.
func (t *trial) pressure(e evidence) float64 {
	if t.line == 0 {
		return 0
	}
	return min(pressureRise*max(e.sent-t.from.sent-pressureAfter, 0).Seconds(), mostPressure)
}

const (
	// Others' queues are taken to grow by at most this much per second. TCP's do, after their first moments.
	foreignSlope = 0.1
	firstHold    = 2 * time.Second
	longestHold  = 8 * time.Second
	doubtMemory  = 10 * time.Second
)

// doubt remembers failed trials. One is a change of path. Several in a row mean a queue that we do not control,
// which hides ours. The base then follows the delay, for longer each time, and the rate grows only slowly.
type doubt struct {
	hold          time.Duration // 0 after a single trial
	holdsUntil    time.Duration
	recalledUntil time.Duration
	sources       reflectorSet // whose replies failed the trials
}

func (d *doubt) holds(now time.Duration) bool { return now < d.holdsUntil }

func (d *doubt) isStrong(now time.Duration) bool { return d.hold > 0 && now < d.recalledUntil }

// review forgets the trials that were failed by a reflector that has since turned out to be congested itself.
func (d *doubt) review(trusted reflectorSet) {
	if d.sources&^trusted != 0 {
		*d = doubt{}
	}
}

func (d *doubt) raise(s sample) {
	now := s.received
	if now >= d.recalledUntil {
		d.sources = 0
	}
	d.sources |= s.source
	if d.hold = min(max(2*d.hold, firstHold), longestHold); now >= d.recalledUntil {
		d.hold = 0
	}
	d.holdsUntil, d.recalledUntil = now+d.hold, now+d.hold+doubtMemory
}
