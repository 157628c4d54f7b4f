// Package follow runs the line estimator for one interface: it feeds it probes and counters, and applies its rates.
package follow

import (
	"errors"
	"log/slog"
	"os"
	"slices"
	"time"

	"github.com/remctl/remctl/internal/product/line"
	"github.com/remctl/remctl/internal/product/line/echo"
	"github.com/remctl/remctl/internal/product/line/linereport"
	"github.com/remctl/remctl/internal/product/settings"
	"github.com/remctl/remctl/internal/units"
)

// Count is a running total of traffic. It may start again.
type Count struct {
	Bytes   units.Bytes
	Packets uint32
}

// Shaper is one direction of the interface.
type Shaper interface {
	// Settings returns the direction's settings, at the same address until they change.
	Settings() *settings.Settings
	// Released returns what the shaper has released, by a count that is at most mostAge old.
	Released(now, mostAge time.Duration) (Count, error)
	// Offered returns what has arrived for the shaper of incoming traffic.
	Offered() (Count, error)
	SetRate(rate units.Rate) error
	// LeastRateChange returns the smallest part of the rate that is worth a SetRate.
	LeastRateChange() float64
	// PassProbes lets packets that end in the token skip the shaper's queue. A zero token ends that.
	PassProbes(token [8]byte)
	// ProbePriority returns the socket priority that a probe needs to wait behind no other packet, or 0.
	ProbePriority() uint32
	LineReport() linereport.Words
	SetLineReport(words linereport.Words)
}

// Environment is what a Follower needs from its process.
type Environment struct {
	Ifindex int
	Log     *slog.Logger
	Watch   func(fd int) error // has input on fd cause a Step
	Lookup  echo.Lookup
}

const (
	// Rates are applied again this often, in case a command or a repair has put the highest one back.
	reapplyInterval = time.Second
	// Reading a qdisc costs more than all the rest, so the pricer's last sample serves if it is at most this old.
	mostAgeForProbe = 500 * time.Microsecond
	mostAgeForReply = 15 * time.Millisecond
)

// Follower follows or observes the line behind one interface.
type Follower struct {
	environment Environment
	directions  [2]direction
	unshaped    unshapedTraffic

	reflectors []settings.Reflector
	prober     *echo.Prober // nil without reflectors
	estimator  *line.Estimator
	faults     []error // of each reflector's last probe
	states     [8]linereport.State
	silent     bool
	replies    []line.Reply

	advanceAt time.Duration
	reapplyAt time.Duration
}

// New returns a follower that does nothing until a shaper's settings name a reflector.
func New(environment Environment) *Follower { return &Follower{environment: environment} }

// Close ends the probing. The rates stay as they are, for the next pricer to start from.
func (f *Follower) Close() {
	if f.prober != nil {
		f.prober.Close()
	}
	f.unshaped.close()
	f.prober, f.reflectors, f.states, f.silent = nil, nil, [8]linereport.State{}, false
}

// Step does what is due, and returns when to call it again at the latest. A direction that is not managed is nil.
// It must also be called about once per line.ProbeInterval while there is traffic, and with hasInput set when a
// watched descriptor has had some.
func (f *Follower) Step(now time.Duration, shapers [2]Shaper, hasInput bool) time.Duration {
	f.configure(now, shapers)
	if f.prober == nil {
		return now + time.Hour
	}
	// Probes keep their own time. The extra half lets them do the advancing too, and spares a reading.
	probeDue, advanceDue := now >= f.estimator.NextProbe(), now >= f.advanceAt
	if f.replies = f.replies[:0]; hasInput {
		f.replies = f.prober.AppendReplies(f.replies)
	}
	if len(f.replies) == 0 && !probeDue && !advanceDue {
		return f.estimator.NextProbe()
	}
	mostAge := mostAgeForReply
	if probeDue || advanceDue {
		mostAge = mostAgeForProbe
	}
	at := f.read(now, mostAge)
	if probeDue {
		reflector, sequence := f.estimator.Probe(at)
		f.faults[reflector] = f.prober.Send(reflector, sequence)
	}
	for _, reply := range f.replies {
		f.estimator.Receive(at, reply)
	}
	if probeDue || advanceDue {
		f.estimator.Advance(at)
		f.advanceAt = now + line.ProbeInterval*3/2
		f.review(now)
	}
	f.apply(now)
	return f.estimator.NextProbe()
}

// configure takes up any change of the shapers or their settings.
func (f *Follower) configure(now time.Duration, shapers [2]Shaper) {
	changed := false
	for d, shaper := range shapers {
		changed = f.directions[d].adopt(shaper) || changed
	}
	if !changed {
		return
	}
	var reflectors []settings.Reflector
	var limits [2]line.Limits
	for d := range f.directions {
		if from := &f.directions[d]; from.shaper != nil {
			reflectors, limits[d] = from.settings.Reflectors, from.limits()
		}
	}
	if !slices.Equal(reflectors, f.reflectors) {
		if f.Close(); len(reflectors) > 0 {
			f.reflectors, f.faults = reflectors, make([]error, len(reflectors))
			f.prober = echo.New(f.environment.Ifindex, reflectors, f.environment.Lookup, f.environment.Watch)
			f.estimator = line.New(len(reflectors), limits, f.read(now, mostAgeForProbe))
		}
	}
	var token [8]byte
	if f.prober != nil {
		token = f.prober.Token()
		f.estimator.SetLimits(limits)
		f.prober.Configure(f.probeOptions())
	}
	for d := range f.directions {
		f.directions[d].prepare(token)
	}
	f.advanceAt, f.reapplyAt = now, now
}

func (f *Follower) probeOptions() echo.Options {
	options := echo.Options{Timestamps: true}
	if out := &f.directions[line.Egress]; out.shaper != nil {
		options.Mark, options.Priority = out.settings.ProbeMark, out.shaper.ProbePriority()
	}
	// A timestamp's reply has no room for the token, so only a queue of its own gets it past the incoming traffic.
	if in := &f.directions[line.Ingress]; in.shaper != nil {
		options.Mark, options.Timestamps = in.settings.ProbeMark, in.settings.Fair
	}
	return options
}

func (f *Follower) read(now, mostAge time.Duration) line.Reading {
	at := line.Reading{Now: now}
	for d := range f.directions {
		at.Traffic[d] = f.directions[d].read(now, mostAge)
	}
	if f.directions[line.Ingress].shaper == nil {
		at.Traffic[line.Ingress] = f.unshaped.read(f.environment.Ifindex, now)
	}
	return at
}

func (f *Follower) apply(now time.Duration) {
	again := now >= f.reapplyAt
	if again {
		f.reapplyAt = now + reapplyInterval
	}
	for d := range f.directions {
		to, found := &f.directions[d], f.estimator.Report(line.Direction(d))
		if to.shaper == nil {
			continue
		}
		if to.settings.MinRate > 0 {
			to.setRate(found.Rate, again)
		}
		report := linereport.Report{
			At: now, Rate: to.rate, Delay: found.Delay, Reflectors: f.states, Advice: found.Advice,
		}
		if f.directions[line.Ingress].shaper == nil {
			report.Unshaped = f.estimator.Report(line.Ingress).Advice
		}
		to.shaper.SetLineReport(report.Encode())
	}
}

// review keeps the reflectors' addresses and states up to date, and logs when all of them fall silent.
func (f *Follower) review(now time.Duration) {
	for index := range f.reflectors {
		answering := f.estimator.Answering(index, now)
		if f.prober.Resolve(index, answering, now) {
			f.estimator.Forget(index)
			f.faults[index], answering = nil, false
		}
		f.states[index] = stateOf(answering, f.faults[index], f.estimator.Overdue(now))
	}
	silent := f.estimator.Silent(now)
	if silent == f.silent {
		return
	}
	// On goroutines of their own, because a full pipe must not hold up the prices.
	if f.silent = silent; silent {
		holding := slices.ContainsFunc(f.directions[:], func(d direction) bool { return d.rate > 0 })
		go f.environment.Log.Warn(linereport.Problem(f.reflectors, f.states, holding))
	} else {
		go f.environment.Log.Info("a reflector answers again")
	}
}

func stateOf(answering bool, fault error, overdue bool) linereport.State {
	switch {
	case answering:
		return linereport.Answering
	case errors.Is(fault, os.ErrPermission):
		return linereport.Forbidden
	case !overdue:
		return linereport.Starting
	case errors.Is(fault, echo.ErrUnresolved):
		return linereport.Unresolved
	case errors.Is(fault, echo.ErrMisrouted):
		return linereport.Misrouted
	case fault != nil:
		return linereport.Unreachable
	}
	return linereport.Silent
}
