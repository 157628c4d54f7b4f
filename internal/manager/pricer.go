package manager

import (
	"context"
	"errors"
	"os"
	"runtime"
	"sync"
	"time"

	"golang.org/x/sys/unix"

	"github.com/remctl/remctl/loader"
	"github.com/remctl/remctl/pricer"
	"github.com/remctl/remctl/tcctl"
)

// checkInterval is how often a pricer looks whether its attachments are still whole.
const checkInterval = time.Second

// niceness keeps the price fresh on a busy router.
const niceness = -10

// Pricer prices any number of interfaces from one thread.
type Pricer struct {
	manager *Manager
	owner   loader.Owner
	sampler *tcctl.Sampler
	alarm   *alarm
	loop    pricer.Loop

	interfaces map[int]*served
	nextCheck  time.Duration
	onPriced   func() // called once, after the first prices are out
	stop       context.Context

	mutex     sync.Mutex
	requested []int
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
	p.requested = append(p.requested, ifindex)
	p.alarm.ring()
}

// Run prices until ctx ends or nothing is left to price. It must be called in the pricer's network namespace.
func (p *Pricer) Run(ctx context.Context) {
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	if before, err := unix.Getpriority(unix.PRIO_PROCESS, 0); err == nil && unix.Setpriority(unix.PRIO_PROCESS, 0, niceness) == nil {
		defer func() { _ = unix.Setpriority(unix.PRIO_PROCESS, 0, 20-before) }() // the kernel reports 20 − nice
	}
	rung := make(chan struct{})
	cancel := context.AfterFunc(ctx, func() { p.alarm.ring(); close(rung) })
	p.stop = ctx
	p.takeRequests()
	p.loop.Run(pricerClock{p})
	if !cancel() {
		<-rung // before the alarm can be closed
	}
}

func (p *Pricer) takeRequests() {
	p.mutex.Lock()
	requested := p.requested
	p.requested = nil
	p.mutex.Unlock()
	for _, ifindex := range requested {
		_ = p.refresh(ifindex) // the next check tries again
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
	if now := monotonic(); now >= p.nextCheck {
		p.nextCheck = now.Truncate(checkInterval) + checkInterval
		for ifindex := range p.interfaces {
			if p.check(ifindex) {
				deadline = now
			}
		}
	}
	if len(p.interfaces) == 0 {
		return false
	}
	if p.alarm.sleep(deadline) {
		p.takeRequests()
	}
	return p.stop.Err() == nil
}
