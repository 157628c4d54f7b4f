package manager

import (
	"context"
	"errors"
	"maps"
	"os"
	"slices"
	"strconv"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/sys/unix"

	"github.com/remctl/remctl/loader"
	"github.com/remctl/remctl/pricer"
	"github.com/remctl/remctl/tcctl"
)

// checkInterval is how often a pricer looks whether its attachments are still whole.
const checkInterval = time.Second

// looksPerRound bounds the interfaces that are looked at between two prices, and so the cost of the checks.
const looksPerRound = 4

// niceness keeps the price fresh on a busy router.
const niceness = -10

// Pricer prices any number of interfaces from one goroutine.
type Pricer struct {
	manager *Manager
	owner   loader.Owner
	sampler *tcctl.Sampler
	alarm   *alarm
	loop    pricer.Loop

	interfaces map[int]*served
	nextCheck  time.Duration
	unchecked  []int  // awaiting their turn
	failed     []int  // to be tried again at the next check
	onPriced   func() // called once, after the first prices are out
	stop       context.Context

	mutex     sync.Mutex
	requested []int
	lastRound atomic.Int64
}

// NewPricer returns a pricer for the network namespace of the calling thread, to be given in Options.
func NewPricer(kind Kind) (*Pricer, error) { return newPricer(kind, newToken()) }

func newPricer(kind Kind, token uint64) (p *Pricer, err error) {
	p = &Pricer{interfaces: map[int]*served{}}
	if p.owner, err = newOwner(kind, os.Getpid(), token); err != nil {
		return nil, err
	}
	if p.manager, err = Open(); err != nil {
		return nil, err
	}
	if p.sampler, err = tcctl.OpenSampler(); err != nil {
		return nil, errors.Join(err, p.manager.Close())
	}
	if p.alarm, err = newAlarm(); err != nil {
		return nil, errors.Join(err, p.sampler.Close(), p.manager.Close())
	}
	return p, nil
}

// Close withdraws the pricer's prices. Run must have returned.
func (p *Pricer) Close() error {
	for ifindex := range p.interfaces {
		p.release(ifindex)
	}
	return errors.Join(p.alarm.close(), p.sampler.Close(), p.manager.Close())
}

// Serve has the pricer look at an interface again, and price whatever it owns there. Any goroutine may call it.
func (p *Pricer) Serve(ifindex int) {
	p.mutex.Lock()
	defer p.mutex.Unlock()
	if !slices.Contains(p.requested, ifindex) {
		p.requested = append(p.requested, ifindex)
	}
	p.alarm.ring()
}

// Run prices until ctx ends or, except in the service, nothing is left to price.
// It must be called in the pricer's network namespace.
func (p *Pricer) Run(ctx context.Context) {
	raisePriority()
	rung := make(chan struct{})
	cancel := context.AfterFunc(ctx, func() { p.alarm.ring(); close(rung) })
	p.stop = ctx
	p.takeRequests()
	p.loop.Run(pricerClock{p})
	if !cancel() {
		<-rung // before the alarm can be closed
	}
}

// raisePriority applies to each thread of the process, if that is allowed. Later threads inherit it.
func raisePriority() {
	threads, _ := os.ReadDir("/proc/self/task")
	for _, thread := range threads {
		if id, err := strconv.Atoi(thread.Name()); err == nil {
			_ = unix.Setpriority(unix.PRIO_PROCESS, id, niceness)
		}
	}
}

// Stalled returns how long ago the pricer last finished a round. A healthy one takes a second at most.
func (p *Pricer) Stalled() time.Duration { return monotonic() - time.Duration(p.lastRound.Load()) }

func (p *Pricer) isService() bool { return Kind(p.owner.Kind) == Service }

// takeRequests serves a few requests, and reports whether there were any.
func (p *Pricer) takeRequests() bool {
	p.mutex.Lock()
	count := min(len(p.requested), looksPerRound)
	taken := p.requested[:count]
	p.requested = p.requested[count:]
	p.mutex.Unlock()
	for _, ifindex := range taken {
		p.look(ifindex)
	}
	return count > 0
}

// checkSome looks at the interfaces whose turn it is.
func (p *Pricer) checkSome() {
	if len(p.unchecked) == 0 {
		p.unchecked = slices.Collect(maps.Keys(p.interfaces))
	}
	count := min(len(p.unchecked), looksPerRound)
	due := slices.Concat(p.failed, p.unchecked[:count])
	p.failed, p.unchecked = nil, p.unchecked[count:]
	for _, ifindex := range due {
		p.look(ifindex)
	}
}

func (p *Pricer) look(ifindex int) {
	if p.refresh(ifindex) != nil && !slices.Contains(p.failed, ifindex) {
		p.failed = append(p.failed, ifindex)
	}
}

// pricerClock is the loop's clock. Between periods, it does the Pricer's other work.
type pricerClock struct{ *Pricer }

func (pricerClock) Now() time.Duration { return monotonic() }

func (p pricerClock) Sleep(deadline time.Duration) bool {
	if p.onPriced != nil {
		p.onPriced()
		p.onPriced = nil
	}
	now := monotonic()
	p.lastRound.Store(int64(now))
	if now >= p.nextCheck {
		p.nextCheck = now.Truncate(checkInterval) + checkInterval
		p.checkSome()
		deadline = now // there may be a new lane to price
	}
	if p.takeRequests() {
		deadline = now
	}
	if len(p.interfaces) == 0 && !p.isService() {
		return false
	}
	p.alarm.sleep(deadline)
	return p.stop.Err() == nil
}
