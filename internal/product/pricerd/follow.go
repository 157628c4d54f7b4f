package pricerd

import (
	"log/slog"
	"log/syslog"
	"slices"
	"time"

	"github.com/remctl/remctl/internal/product/line"
	"github.com/remctl/remctl/internal/product/line/echo"
	"github.com/remctl/remctl/internal/product/line/follow"
	"github.com/remctl/remctl/internal/product/settings"
	"github.com/remctl/remctl/internal/units"
	"github.com/remctl/remctl/loader"
	"github.com/remctl/remctl/tcctl"
)

// followLines steps the follower of each interface that has had a reflector, and returns when to do so again.
func (p *Pricer) followLines(now, deadline time.Duration) time.Duration {
	hasInput := p.alarm.takeInput()
	for ifindex, s := range p.interfaces {
		if s.follower == nil && !slices.ContainsFunc(s.queues, (*queue).hasReflector) {
			continue
		}
		if s.follower == nil {
			s.follower = follow.New(follow.Environment{
				Ifindex: ifindex, Log: p.Log.With("interface", s.link.Name),
				Watch: p.alarm.watch, Lookup: echo.SystemLookup,
			})
		}
		var shapers [2]follow.Shaper
		for _, q := range s.queues {
			direction := line.Egress
			if q.name == settings.Ingress {
				direction = line.Ingress
			}
			if q.isOwned() {
				shapers[direction] = followedQueue{q}
			}
		}
		deadline = min(deadline, s.follower.Step(now, shapers, hasInput))
	}
	return deadline
}

func (l *queue) hasReflector() bool { return len(l.settings.Reflectors) > 0 }

// followedQueue presents a queue to a follower.
type followedQueue struct{ *queue }

func (q followedQueue) Settings() *settings.Settings {
	q.Config() // It reloads them if they have changed.
	return q.settings
}

func (q followedQueue) Released(now, mostAge time.Duration) (follow.Count, error) {
	if now-q.sampledAt > mostAge {
		if err := q.readQdisc(now); err != nil {
			return follow.Count{}, err
		}
	}
	return follow.Count{Bytes: q.stats.Sent, Packets: q.stats.SentPackets}, nil
}

func (q followedQueue) Offered() (follow.Count, error) {
	if q.name == settings.Egress {
		return follow.Count{}, nil
	}
	counters, err := q.Counters()
	return follow.Count{Bytes: units.Bytes(counters.Bytes), Packets: uint32(counters.Packets)}, err
}

func (q followedQueue) SetRate(rate units.Rate) error {
	if err := q.applyRate(rate); err != nil {
		return err
	}
	if rate < q.lineRate() {
		q.Doze(0) // The traffic that was to wake the pricer is a long queue at the lower rate.
	}
	q.rate = rate
	return q.keepHTBLimitInTime(rate)
}

// keepHTBLimitInTime scales the FIFO with the rate. Sized for the ceiling, it would hold seconds of a slow line.
func (l *queue) keepHTBLimitInTime(rate units.Rate) error {
	if l.Shaper() != loader.ShaperHTB {
		return nil
	}
	full := l.settings.LimitBytes(l.frame)
	shape := tcctl.Shape{Limit: max(units.Bytes(float64(full)*float64(rate/l.settings.Rate)), 2*l.frame)}
	if l.settings.Limit.Packets > 0 {
		shape.LimitPackets = uint32(shape.Limit / l.frame)
	}
	return l.conn.SetHTBLimit(l.ifindex, shape)
}

func (q followedQueue) LeastRateChange() float64 {
	if q.qdiscHoldsRate() {
		return leastRateChange
	}
	return 0
}

// ProbePriority takes probes past HTB's light queue. A wait there would be blamed on the line, and grow with each cut.
func (q followedQueue) ProbePriority() uint32 {
	if q.Shaper() == loader.ShaperHTB {
		return tcctl.HTBDirect
	}
	return 0
}

// rateInForce returns 0 unless a follower has set the rate.
func (l *queue) rateInForce() units.Rate {
	if l.settings.MinRate == 0 {
		return 0
	}
	return l.rate
}

// systemLog is for a pricer that has no terminal. It connects for each message, since those are rare.
func systemLog() *slog.Logger { return slog.New(slog.NewTextHandler(syslogWriter{}, nil)) }

type syslogWriter struct{}

func (syslogWriter) Write(message []byte) (int, error) {
	to, err := syslog.New(syslog.LOG_DAEMON|syslog.LOG_WARNING, "remctl")
	if err != nil {
		return 0, err
	}
	defer to.Close()
	return to.Write(message)
}
