package status

import (
	"fmt"
	"time"

	"github.com/remctl/remctl/internal/product/settings"
	"github.com/remctl/remctl/internal/units"
)

// Activity is what has happened between two reports on a direction.
type Activity struct {
	Sent         units.Rate // at which traffic left the queue
	Marks, Drops float64    // per second
	Limited      float64    // those of the Drops that were at the limit of a host or group
}

// Since returns what has happened in the time since an earlier report.
func (s Status) Since(earlier Status, elapsed time.Duration) Activity {
	if elapsed <= 0 || s.Packets < earlier.Packets { // it has been attached anew
		return Activity{}
	}
	growth := func(now, before uint64) float64 { return float64(now - min(before, now)) }
	packets := growth(s.Packets, earlier.Packets)
	limited := growth(s.Limited, earlier.Limited)
	lost := growth(s.Dropped, earlier.Dropped) + growth(s.Overflowed, earlier.Overflowed) + limited
	// The counters are of offered traffic, so take off the share that was dropped, and what still waits.
	admitted := units.Bytes(growth(s.Bytes, earlier.Bytes) * max(1-lost/max(packets, 1), 0))
	return Activity{
		Sent:  units.RateOf(max(admitted-(s.BacklogBytes-earlier.BacklogBytes), 0), elapsed),
		Marks: growth(s.Marked, earlier.Marked) / elapsed.Seconds(),
		Drops: lost / elapsed.Seconds(), Limited: limited / elapsed.Seconds(),
	}
}

// Verdict says in plain words what a direction is doing.
type Verdict struct {
	Brief   string // fits a narrow terminal
	Detail  string // may be empty
	Trouble bool   // the administrator should act
}

func (v Verdict) String() string {
	if v.Detail == "" {
		return v.Brief
	}
	return v.Brief + " (" + v.Detail + ")"
}

const (
	idleBelow = 20 * units.Kbit // the chatter of an unused link
	fullAbove = 0.9             // of the rate
	// A queue counts as long at this many targets, and no sooner than at longQueueMS, since one sample swings widely.
	longQueueTargets = 4
	longQueueMS      = 20
)

// Verdict judges a report and the activity that led up to it.
func (s Status) Verdict(recent Activity) Verdict {
	full := s.Shaper != settings.ShaperNone && recent.Sent >= fullAbove*s.Rate
	queueing := recent.Marks+recent.Drops > recent.Limited || (s.BacklogPackets > 1 && s.DelayMS >= s.TargetMS/2)
	switch {
	case s.State != Active && s.DeviceIsBottleneck:
		return Verdict{Brief: "needs repair", Detail: "also, the device is the bottleneck", Trouble: true}
	case s.State != Active:
		return Verdict{Brief: "needs repair", Trouble: true}
	case s.LineProblem != "":
		return Verdict{Brief: "no reflector answers", Trouble: true}
	case s.AdvisedRate > 0 && recent.Sent >= idleBelow:
		return Verdict{Brief: "the queue is in the modem", Detail: "shape at " + s.AdvisedRate.String(), Trouble: true}
	case s.DeviceIsBottleneck:
		return Verdict{
			Brief: "the device is the bottleneck", Trouble: true,
			Detail: fmt.Sprintf("stalled, or slower than %s", s.Rate),
		}
	case s.DelayMS > max(longQueueTargets*s.TargetMS, longQueueMS):
		return Verdict{
			Brief:  fmt.Sprintf("the queue is long, at %.0f ms", s.DelayMS),
			Detail: fmt.Sprintf("the target is %.4g ms", s.TargetMS),
		}
	case full || queueing:
		return Verdict{
			Brief: fmt.Sprintf("holding the queue at %.0f ms", s.DelayMS), Detail: "sending " + recent.Sent.String(),
		}
	case recent.Sent < idleBelow:
		return Verdict{Brief: "idle"}
	case s.Shaper == settings.ShaperNone:
		return Verdict{Brief: "not the bottleneck", Detail: "if delay is high now, give a rate just under the line's"}
	}
	return Verdict{Brief: "not the bottleneck", Detail: fmt.Sprintf("sending %s of %s", recent.Sent, s.Rate)}
}
