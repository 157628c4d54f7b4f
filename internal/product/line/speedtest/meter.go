package speedtest

import (
	"context"
	"errors"
	"fmt"
	"os"
	"slices"
	"time"

	"golang.org/x/sys/unix"

	"github.com/remctl/remctl/internal/product/line/echo"
	"github.com/remctl/remctl/internal/product/settings"
	"github.com/remctl/remctl/internal/product/system/proc"
	"github.com/remctl/remctl/internal/product/system/uplink"
	"github.com/remctl/remctl/internal/units"
	"github.com/remctl/remctl/tcctl"
)

const (
	idleProbes   = 2 * perSecond
	idlePatience = 6 * time.Second // covers a second address of a name
	// LongestTest is the time in which a test must start and end.
	LongestTest = 3 * time.Minute
	// A test is over after this long without load. It is longer while one direction is still missing.
	lastPause, middlePause = time.Second, 15 * time.Second
)

// ErrSilent means that a reflector has not answered enough probes.
var ErrSilent = errors.New("does not answer")

// Progress is the last second of a measurement.
type Progress struct {
	Rates [2]units.Rate // in the order of Directions
	Delay time.Duration // the median round trip; 0 without a reply
}

// Meter measures one interface. Its goroutine's thread must be in the interface's network namespace.
type Meter struct {
	Link tcctl.Link
	Show func(Progress) // is called twice a second

	idle        idleLine
	prober      *echo.Prober
	sockets     []unix.PollFd
	sequence    uint16 // of the next probe
	isAnswering bool
}

// Close ends the probing.
func (m *Meter) Close() {
	if m.prober != nil {
		m.prober.Close()
	}
	m.prober, m.sockets, m.isAnswering = nil, nil, false
}

// MeasureIdle returns the round trip without load. It must come before Measure, which probes the same address.
func (m *Meter) MeasureIdle(ctx context.Context, reflector settings.Reflector) (time.Duration, error) {
	m.Close()
	m.prober = echo.New(m.Link.Index, []settings.Reflector{reflector}, echo.SystemLookup, func(fd int) error {
		m.sockets = append(m.sockets, unix.PollFd{Fd: int32(fd), Events: unix.POLLIN})
		return nil
	})
	r, fault, err := m.record(ctx, func(r recording) bool {
		return len(r.delays()) >= idleProbes || r.elapsed() >= idlePatience
	})
	switch {
	case err != nil:
		return 0, err
	case len(r.delays()) >= idleProbes:
		m.idle = idleOf(r, m.Link.Frame())
		return m.idle.delay, nil
	case errors.Is(fault, echo.ErrUnresolved):
		return 0, fmt.Errorf("%s does not resolve; check the name, or give an address", reflector)
	case errors.Is(fault, os.ErrPermission):
		return 0, fmt.Errorf("%s may not be probed; run this with sudo, and allow pings in the firewall", reflector)
	case fault != nil:
		return 0, fmt.Errorf("%s %w, as no probe could be sent (%w)", reflector, ErrSilent, fault)
	}
	return 0, fmt.Errorf("%s %w (%d of %d probes came back)", reflector, ErrSilent, len(r.delays()), len(r))
}

// Measure watches one test. It runs the command for that, or without one waits for the user's.
func (m *Meter) Measure(ctx context.Context, command []string) (Result, error) {
	var test *process
	if len(command) > 0 {
		var err error
		if test, err = start(command); err != nil {
			return Result{}, err
		}
		defer test.stop()
	}
	r, _, err := m.record(ctx, func(r recording) bool { return r.elapsed() >= LongestTest || m.isOver(r, test) })
	if err != nil {
		return Result{}, err
	}
	result := m.idle.analyse(r)
	// A command that has done its job may end as it likes: timeout(1) always fails.
	if test != nil && test.hasEnded() && result.Loads == [2]Load{} {
		return result, test.failure()
	}
	return result, nil
}

func (m *Meter) isOver(r recording, test *process) bool {
	if test != nil && !test.hasEnded() {
		return false
	}
	r = r.evenedOut()
	var pause time.Duration
	for direction := range Directions {
		active := m.idle.activity(r, direction)
		slices.Reverse(active)
		quiet := slices.Index(active, true)
		if quiet < 0 {
			quiet = len(active)
		}
		if direction == 0 || time.Duration(quiet)*interval < pause {
			pause = time.Duration(quiet) * interval
		}
	}
	loads := m.idle.analyse(r).Loads
	if test != nil || (loads[download].Finding != NoLoad && loads[upload].Finding != NoLoad) {
		return pause >= lastPause
	}
	return loads != [2]Load{} && pause >= middlePause
}

// record probes until isDone, which it asks twice a second. fault is why the last probe could not be sent.
func (m *Meter) record(ctx context.Context, isDone func(recording) bool) (r recording, fault, err error) {
	for first := m.sequence; ctx.Err() == nil; m.sequence++ {
		s := sample{at: proc.Monotonic()}
		if s.counts[download], s.counts[upload], err = uplink.Counts(m.Link); err != nil {
			return nil, nil, err
		}
		m.prober.Resolve(0, m.isAnswering, s.at)
		s.at = proc.Monotonic()
		fault, r = m.prober.Send(0, m.sequence), append(r, s)
		if len(r)%(perSecond/2) == 0 {
			m.show(r[max(len(r)-perSecond-1, 0):])
		}
		for now := s.at; now < s.at+interval; {
			timeout := unix.NsecToTimespec(int64(s.at + interval - now))
			_, _ = unix.Ppoll(m.sockets, &timeout, nil) // the clock tells whether to go on
			now = proc.Monotonic()
			for _, reply := range m.prober.AppendReplies(nil) {
				if number := int(reply.Sequence - first); number < len(r) && r[number].rtt == 0 {
					r[number].rtt, m.isAnswering = max(now-r[number].at, 1), true
				}
			}
		}
		if len(r)%(perSecond/2) == 0 && isDone(r) {
			m.sequence++
			return r, fault, nil
		}
	}
	return nil, nil, ctx.Err()
}

func (m *Meter) show(recent recording) {
	var progress Progress
	for direction := range Directions {
		bytes, _ := recent.traffic(direction)
		progress.Rates[direction] = units.RateOf(bytes, recent.elapsed())
	}
	if delays := recent.delays(); len(delays) > 0 {
		progress.Delay = quantile(delays, 0.5)
	}
	m.Show(progress)
}
