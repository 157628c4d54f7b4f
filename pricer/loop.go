package pricer

import (
	"slices"
	"time"

	"github.com/remctl/remctl/internal/flows"
	"github.com/remctl/remctl/internal/units"
)

// Clock is the loop's time, counted from any fixed moment.
type Clock interface {
	Now() time.Duration
	// Sleep returns at the deadline or earlier, as it must when a Link stops
	// Dozing. It may call Add and Remove, and ends the loop by returning false.
	Sleep(deadline time.Duration) bool
}

// Link is a queue to be priced: the loop's sampler and its sink.
type Link interface {
	FlowTable
	// Config returns settings that pass Check, at the same address until they change.
	Config() *Config
	// Sample reads the queue. Links that are asked in one round may share a reading.
	Sample(round time.Duration) (Sample, error)
	Publish(update PriceUpdate, now time.Duration)
	// Doze asks to be woken after this much traffic; 0 withdraws the request.
	Doze(until units.Bytes)
	// Dozing reports whether that request still stands.
	Dozing() bool
}

// flowsOf returns a link's flow table, or nil.
func flowsOf(link Link) flows.Table {
	if shared, ok := link.(interface{ Flows() flows.Table }); ok {
		return shared.Flows()
	}
	return nil
}

const (
	heartbeat  = 500 * time.Millisecond // between price updates for an idle link
	quietSpell = 500 * time.Millisecond // without price, queue or much traffic, makes a link idle
	retryAfter = 100 * time.Millisecond
)

// Loop prices any number of links from one goroutine.
type Loop struct{ tasks []*task }

type task struct {
	controller
	link    Link
	applied *Config
	due     time.Duration

	idle       bool
	quietSince time.Duration
	quietSent  units.Bytes
}

// Add starts pricing link.
func (l *Loop) Add(link Link) { l.tasks = append(l.tasks, &task{link: link}) }

// Remove stops pricing link.
func (l *Loop) Remove(link Link) {
	l.tasks = slices.DeleteFunc(l.tasks, func(t *task) bool { return t.link == link })
}

// Run prices the links until the clock says stop.
func (l *Loop) Run(clock Clock) {
	for {
		round := clock.Now()
		deadline := after(round, heartbeat)
		for _, t := range l.tasks {
			if round >= t.due || (t.idle && !t.link.Dozing()) {
				t.run(round, clock)
			}
			deadline = min(deadline, t.due)
		}
		if !clock.Sleep(deadline) {
			return
		}
	}
}

// after returns the next multiple of interval, so that links share their wake-ups.
func after(now, interval time.Duration) time.Duration { return now.Truncate(interval) + interval }

func (t *task) run(round time.Duration, clock Clock) {
	config := t.link.Config()
	if t.idle && config == t.applied && t.link.Dozing() {
		t.sleep(round)
		return
	}
	if config != t.applied {
		t.applied = config
		t.configure(*config)
		t.table = flowsOf(t.link)
	}
	if t.idle || !t.started {
		t.idle, t.quietSince = false, round
		t.link.Doze(0)
	}

	sample, err := t.link.Sample(round)
	now := clock.Now() // sampling may have waited for a lock
	if err != nil {
		t.due = now + retryAfter
		return
	}
	update := t.step(now, sample)
	t.link.Publish(update, now)
	t.due = after(now+t.config.Period/4, t.config.Period)

	isCongested := update.Probability > negligible || sample.Backlog > 0
	if isCongested || sample.Sent-t.quietSent > t.wakeAfter()/2 {
		t.quietSince, t.quietSent = now, sample.Sent
	} else if now-t.quietSince >= quietSpell {
		t.sleep(now)
	}
}

// negligible is a probability that the datapath rounds to zero.
const negligible = 1.0 / (1 << 32)

// wakeAfter is little enough traffic that it cannot build much of a queue unseen.
func (t *task) wakeAfter() units.Bytes {
	if t.update.Drain == 0 {
		return 8 * units.FullFrame
	}
	target := t.config.EffectiveTarget(t.update.Drain, t.update.PacketSize)
	return 2 * max(target.InBytes(t.update.Drain, t.update.PacketSize), 2*units.FullFrame)
}

// sleep vouches for a price of zero until the next heartbeat, without sampling.
func (t *task) sleep(now time.Duration) {
	t.idle, t.due = true, after(now, heartbeat)
	t.skip()
	t.update.Expiry = t.due + lifetime/2
	t.link.Publish(t.update, now)
	t.link.Doze(t.wakeAfter())
}
