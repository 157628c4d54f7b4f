// Package pricerd is the pricer's process: it runs the pricing loop for the attachments that it owns.
package pricerd

import (
	"context"
	"errors"
	"log/slog"
	"maps"
	"os"
	"slices"
	"strconv"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/sys/unix"

	"github.com/remctl/remctl/internal/product/attachment"
	"github.com/remctl/remctl/internal/product/hosts"
	"github.com/remctl/remctl/internal/product/system/firewall"
	"github.com/remctl/remctl/internal/product/system/proc"
	"github.com/remctl/remctl/loader"
	"github.com/remctl/remctl/pricer"
	"github.com/remctl/remctl/tcctl"
)

// checkInterval is how often a pricer looks whether its attachments are still whole.
const checkInterval = time.Second

// looksPerRound bounds the interfaces that are looked at between two prices, and so the cost of the checks.
const looksPerRound = 4

// everyInterface stands for all of them in a request. No interface has this index.
const everyInterface = 0

// niceness keeps the price fresh on a busy router.
const niceness = -10

// Repairer makes the changes that a Pricer finds to be needed. Only the Pricer's goroutine calls it.
type Repairer interface {
	// Repair deals with what loses packets, skips the firewall or hides the datapath,
	// and with a new MTU if resized is set.
	Repair(link tcctl.Link, resized bool) error
	// InterfaceGone removes what deleted interfaces have left behind.
	InterfaceGone() error
	Close() error
}

// Pricer prices any number of interfaces from one goroutine.
type Pricer struct {
	// Log gets the news of reflectors. It may be replaced before Run.
	Log *slog.Logger

	reader   attachment.Reader
	repairer Repairer
	owner    loader.Owner
	sampler  *tcctl.Sampler
	alarm    *alarm
	firewall *firewall.Watcher // nil until an interface needs it
	nat      hosts.NAT
	devices  deviceWatch
	loop     pricer.Loop

	events    *hosts.Events // nil unless a queue needs them
	listeners []*queue      // those that do

	interfaces map[int]*managedInterface
	nextCheck  time.Duration
	unchecked  []int  // awaiting their turn
	failed     []int  // to be tried again at the next check
	onPriced   func() // called once, after the first prices are out
	stop       context.Context

	nextRecord     time.Duration
	historyWarning sync.Once

	mutex     sync.Mutex
	requested []int
	lastRound atomic.Int64
}

// New returns a pricer for the network namespace of the calling thread. Closing it closes the repairer.
func New(kind proc.Kind, token uint64, reader attachment.Reader, repairer Repairer) (p *Pricer, err error) {
	p = &Pricer{Log: slog.Default(), reader: reader, repairer: repairer, interfaces: map[int]*managedInterface{}}
	if p.owner, err = proc.NewOwner(kind, os.Getpid(), token); err != nil {
		return nil, err
	}
	if p.sampler, err = tcctl.OpenSampler(); err != nil {
		return nil, err
	}
	if p.alarm, err = newAlarm(); err != nil {
		return nil, errors.Join(err, p.sampler.Close())
	}
	return p, nil
}

// Close withdraws the pricer's prices. Run must have returned.
func (p *Pricer) Close() error {
	for ifindex := range p.interfaces {
		p.release(ifindex)
	}
	var err error
	if p.firewall != nil {
		err = p.firewall.Close()
	}
	p.listenToConntrack()
	return errors.Join(err, p.alarm.close(), p.sampler.Close(), p.nat.Close(), p.devices.close(), p.repairer.Close())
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
// It calls onPriced, unless that is nil, when the first prices are out.
func (p *Pricer) Run(ctx context.Context, onPriced func()) {
	raisePriority()
	rung := make(chan struct{})
	cancel := context.AfterFunc(ctx, func() { p.alarm.ring(); close(rung) })
	p.stop, p.onPriced = ctx, onPriced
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
func (p *Pricer) Stalled() time.Duration { return proc.Monotonic() - time.Duration(p.lastRound.Load()) }

func (p *Pricer) isService() bool { return proc.Kind(p.owner.Kind) == proc.Service }

// takeRequests serves a few requests, and reports whether there were any.
func (p *Pricer) takeRequests() bool {
	p.mutex.Lock()
	if index := slices.Index(p.requested, everyInterface); index >= 0 {
		p.requested = slices.AppendSeq(slices.Delete(p.requested, index, index+1), maps.Keys(p.interfaces))
	}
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

func (pricerClock) Now() time.Duration { return proc.Monotonic() }

func (p pricerClock) Sleep(deadline time.Duration) bool {
	if p.onPriced != nil {
		p.onPriced()
		p.onPriced = nil
	}
	now := proc.Monotonic()
	p.lastRound.Store(int64(now))
	if now >= p.nextCheck {
		p.nextCheck = now.Truncate(checkInterval) + checkInterval
		p.checkSome()
		p.listenToConntrack()
		p.watchDevices(now)
		deadline = now // there may be a new direction to price
	}
	if p.translateNewFlows() {
		deadline = now // no new edge may come for the rest
	}
	if p.alarm.hasInput {
		p.readNeighbours(now)
	}
	if p.takeRequests() {
		p.listenToConntrack()
		p.watchDevices(now)
		deadline = now
	}
	p.recordHistory(now)
	if len(p.interfaces) == 0 && !p.isService() {
		return false
	}
	p.alarm.sleep(p.followLines(proc.Monotonic(), deadline))
	return p.stop.Err() == nil
}

// Owner is what a datapath stores to be priced by this pricer.
func (p *Pricer) Owner() loader.Owner { return p.owner }

// Owned returns the indexes of the interfaces that are still this pricer's. Run must have returned.
func (p *Pricer) Owned() (indexes []int) {
	for ifindex, s := range p.interfaces {
		if s.isOwned() {
			indexes = append(indexes, ifindex)
		}
	}
	return indexes
}
