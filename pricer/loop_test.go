package pricer

import (
	"errors"
	"testing"
	"time"

	"github.com/remctl/remctl/internal/units"
)

const ms = time.Millisecond

func defaults(rate units.Rate) *Config {
	return &Config{Law: "rem", Target: units.Amount{Time: 5 * ms}, Phi: 1.001, Rate: rate}
}

// rig is a link and a clock. Time passes in steps of a millisecond, each of which calls tick.
type rig struct {
	loop     Loop
	config   *Config
	now, end time.Duration
	tick     func()

	queue   Sample
	failure error

	update    PriceUpdate
	samples   int
	wakeAfter units.Bytes
}

func newRig(config *Config) *rig {
	r := &rig{config: config, now: time.Hour, tick: func() {}}
	r.loop.Add(r)
	return r
}

func (r *rig) run(d time.Duration) {
	r.end = r.now + d
	r.loop.Run(r)
}

func (r *rig) Now() time.Duration { return r.now }

func (r *rig) Sleep(deadline time.Duration) bool {
	for dozing := r.Dozing(); r.now < min(deadline, r.end) && dozing == r.Dozing(); r.now += ms {
		before := r.queue.Sent + r.queue.Backlog
		r.tick()
		r.wakeAfter -= max(r.queue.Sent+r.queue.Backlog-before, 0)
	}
	return r.now < r.end
}

func (r *rig) Config() *Config { return r.config }

func (r *rig) Sample(time.Duration) (Sample, error) {
	r.samples++
	return r.queue, r.failure
}

func (r *rig) Publish(update PriceUpdate, _ time.Duration) { r.update = update }
func (r *rig) Doze(until units.Bytes)                      { r.wakeAfter = until }
func (r *rig) Dozing() bool                                { return r.wakeAfter > 0 }
func (r *rig) FlowSlots() int                              { return 0 }
func (r *rig) Flow(int) Flow                               { return Flow{} }
func (r *rig) Police(int, uint32, time.Duration)           {}

// hold keeps the queue at a fixed delay while it drains at rate.
func (r *rig) hold(rate units.Rate, delay time.Duration) {
	var sent units.Bytes
	r.tick = func() {
		sent += rate.Bytes(ms)
		whole := sent / units.FullFrame
		sent -= whole * units.FullFrame
		r.queue.Sent += whole * units.FullFrame
		r.queue.SentPackets += uint32(whole)
		r.queue.Backlog = rate.Bytes(delay)
		r.queue.Length = units.Packets(r.queue.Backlog / units.FullFrame)
	}
}

func TestPeriodIsLongerOnlyWhereFlowsEarnSignalsByTheSecond(t *testing.T) {
	for _, c := range []struct {
		fair, edt   bool
		given, want time.Duration
	}{{true, true, 0, 50 * ms}, {true, false, 0, 25 * ms / 2}, {false, true, 0, 25 * ms / 2}, {true, true, ms, ms}} {
		config := defaults(10 * units.Mbit)
		config.Fair, config.EDT, config.Period = c.fair, c.edt, c.given
		if got := config.EffectivePeriod(); got != c.want {
			t.Errorf("%+v has a period of %s", c, got)
		}
	}
}

func TestLoopSamplesOncePerPeriod(t *testing.T) {
	r := newRig(defaults(10 * units.Mbit))
	r.hold(10*units.Mbit, 20*ms)
	r.run(time.Second)
	if want := int(time.Second / derivedPeriod); r.samples < want || r.samples > want+1 {
		t.Errorf("%d samples in a second, want %d", r.samples, want)
	}
	if life := r.update.Expiry - r.now; r.update.Probability <= 0 || life <= 0 || life > 900*ms {
		t.Errorf("probability %g for %v; want a price that expires within a second", r.update.Probability, life)
	}
}

func TestLoopDozesOnAnIdleLinkAndWakesWithTraffic(t *testing.T) {
	r := newRig(defaults(10 * units.Mbit))
	r.hold(10*units.Mbit, 50*ms)
	r.run(time.Second)
	r.hold(0, 0)
	r.run(3 * time.Second)
	r.samples = 0
	for range 100 {
		if r.run(100 * ms); r.update.Expiry <= r.now {
			t.Fatal("the price of an idle link expired")
		}
	}
	if r.samples != 0 || r.update.Probability != 0 {
		t.Fatalf("idle link: %d samples, probability %g", r.samples, r.update.Probability)
	}
	r.hold(10*units.Mbit, 50*ms)
	if r.run(derivedPeriod); r.samples == 0 {
		t.Error("no sample within a period of traffic resuming")
	}
	if r.run(slackWindow); r.update.Probability == 0 {
		t.Error("no price for a queue that has outlasted the idle time before it")
	}
}

func TestLoopLetsThePriceExpireWhileSamplingFails(t *testing.T) {
	r := newRig(defaults(10 * units.Mbit))
	r.hold(10*units.Mbit, 20*ms)
	r.run(time.Second)
	r.failure, r.samples = errors.New("lost"), 0
	if r.run(time.Second); r.update.Expiry > r.now || r.samples > 20 {
		t.Errorf("after a second of failures: %d attempts, price valid for %v", r.samples, r.update.Expiry-r.now)
	}
	r.failure = nil
	if r.run(200 * ms); r.update.Expiry <= r.now {
		t.Error("no price after sampling recovered")
	}
}

func TestNoPriceSpike(t *testing.T) {
	for name, upset := range map[string]func(*rig){
		"counters start again": func(r *rig) { r.queue.Sent, r.queue.SentPackets, r.queue.Drops = 0, 0, 0 },
		"counters wrap": func(r *rig) {
			r.queue.SentPackets, r.queue.Drops = r.queue.SentPackets-1<<20, 1<<32-1
		},
		"resumed to full queue": func(r *rig) {
			r.hold(10*units.Mbit, 200*ms)
			r.tick()
			r.now += time.Minute
		},
		"new settings": func(r *rig) { r.config = defaults(0) },
	} {
		t.Run(name, func(t *testing.T) {
			r := newRig(defaults(0))
			r.hold(10*units.Mbit, 10*ms)
			r.run(2 * time.Second)
			before := r.update.Probability
			upset(r)
			if r.run(2 * derivedPeriod); before == 0 || r.update.Probability > 1.2*before {
				t.Errorf("probability went from %g to %g", before, r.update.Probability)
			}
		})
	}
}

func TestDrainRateIsMeasured(t *testing.T) {
	r := newRig(defaults(0))
	for _, rate := range []units.Rate{100 * units.Mbit, 2 * units.Mbit, units.Gbit} {
		r.hold(rate, 30*ms)
		if r.run(3 * time.Second); r.update.Drain < 0.95*rate || r.update.Drain > 1.05*rate {
			t.Errorf("measured %v on a link of %v", r.update.Drain, rate)
		}
	}
}

func TestTargetHoldsTwoPacketsOnASlowLink(t *testing.T) {
	config := defaults(0)
	if got := config.EffectiveTarget(units.Mbit, 100).Time; got != units.Mbit.Time(2*1514) {
		t.Errorf("target at 1 Mbit/s is %v", got)
	}
	if got := config.EffectiveTarget(100*units.Mbit, 1514).Time; got != 5*ms {
		t.Errorf("target at 100 Mbit/s is %v", got)
	}
}

func TestLoopDoesNotAllocate(t *testing.T) {
	config := defaults(10 * units.Mbit)
	config.Fair = true
	r := newRig(config)
	r.hold(10*units.Mbit, 20*ms)
	r.run(time.Second)
	if allocations := testing.AllocsPerRun(10, func() { r.run(time.Second) }); allocations != 0 {
		t.Errorf("%g allocations a second", allocations)
	}
}
