package pricer

import (
	"fmt"
	"math"
	"testing"
	"time"

	"github.com/remctl/remctl/internal/units"
)

// fluid is the usual window model of Reno: W′ = 1/R − W·x(t−R)·m(t−R)/2 and q′ = N·W/R − c.
type fluid struct {
	*rig
	rate  units.Rate
	rtt   time.Duration
	flows float64

	window, backlog, sent float64   // packets
	marks                 []float64 // per second and flow, for each past millisecond
}

func newFluid(config *Config, rate units.Rate, rtt time.Duration, flows float64) *fluid {
	f := &fluid{rig: newRig(config), rate: rate, rtt: rtt, flows: flows, window: 2}
	f.tick = f.advance
	return f
}

func (f *fluid) capacity() float64 { return float64(f.rate) / 8 / float64(units.FullFrame) }

func (f *fluid) advance() {
	dt, rtt := ms.Seconds(), f.rtt.Seconds()+f.backlog/f.capacity()
	f.marks = append(f.marks, f.update.Probability*f.window/rtt)
	seen := f.marks[max(len(f.marks)-1-int(rtt/dt), 0)]
	f.window = max(f.window+dt*(1-f.window*min(seen*rtt, 1)/2)/rtt, 1) // at most one halving per round trip

	offered := f.backlog + dt*f.flows*f.window/rtt
	served := min(offered, dt*f.capacity())
	f.backlog, f.sent = offered-served, f.sent+served
	f.queue = Sample{
		Backlog: units.Bytes(f.backlog) * units.FullFrame, Length: units.Packets(math.Floor(f.backlog)),
		Sent: units.Bytes(f.sent) * units.FullFrame, SentPackets: uint32(f.sent),
	}
}

// measure returns the mean backlog in packets and the used fraction of the link.
func (f *fluid) measure(d time.Duration) (backlog, used float64) {
	before, steps := f.sent, int(d/(10*ms))
	for range steps {
		f.run(10 * ms)
		backlog += f.backlog / float64(steps)
	}
	return backlog, (f.sent - before) / f.capacity() / d.Seconds()
}

func TestDerivedStepHoldsTheTargetOnAnyLink(t *testing.T) {
	for _, link := range []struct {
		rate  units.Rate
		rtt   time.Duration
		flows float64
	}{
		{10 * units.Mbit, 20 * ms, 4}, {10 * units.Mbit, 80 * ms, 8}, {100 * units.Mbit, 2 * ms, 8},
		{100 * units.Mbit, 20 * ms, 8},
		{100 * units.Mbit, 80 * ms, 16}, {100 * units.Mbit, 40 * ms, 150}, {units.Gbit, 20 * ms, 32},
	} {
		for _, known := range []units.Rate{link.rate, 0} {
			t.Run(fmt.Sprint(link, known), func(t *testing.T) {
				f := newFluid(defaults(known), link.rate, link.rtt, link.flows)
				f.run(20 * time.Second)
				backlog, used := f.measure(10 * time.Second)
				if delay := 1000 * backlog / f.capacity(); math.Abs(delay-5) > 1 || used < 0.99 {
					t.Errorf("delay %.1f ms with %.1f %% of the link used", delay, 100*used)
				}
			})
		}
	}
}

func TestDerivedStepSettlesAfterAFivefoldChange(t *testing.T) {
	for name, change := range map[string]func(*fluid){
		"load":     func(f *fluid) { f.window, f.flows = f.window/3, 5*f.flows },
		"capacity": func(f *fluid) { f.rate /= 5 },
	} {
		t.Run(name, func(t *testing.T) {
			f := newFluid(defaults(0), 100*units.Mbit, 40*ms, 8)
			f.run(20 * time.Second)
			change(f)
			f.run(2 * time.Second)
			if backlog, used := f.measure(time.Second); backlog/f.capacity() > 0.010 || used < 0.9 {
				t.Errorf("delay %.1f ms with %.1f %% of the link used", 1000*backlog/f.capacity(), 100*used)
			}
		})
	}
}

// The paper's claim: the price grows with the number of flows, and the backlog does not.
func TestPaperConstantsDecouplePriceFromBacklog(t *testing.T) {
	var lastPrice float64
	for _, flows := range []float64{40, 80, 160} {
		config := &Config{
			Law: "rem", Phi: 1.001, Target: units.Amount{Packets: 20},
			Params: map[string]Value{"gamma": {Number: 0.001}, "alpha": {Number: 0.1}},
		}
		f := newFluid(config, 96*units.Mbit, 80*ms, flows) // 8000 packets a second, as in the paper
		f.run(100 * time.Second)
		backlog, used := f.measure(10 * time.Second)
		if math.Abs(backlog-20) > 2 || used < 0.99 || f.update.Price <= lastPrice {
			t.Errorf("%g flows: backlog %.1f, %.1f %% used, price %.1f after %.1f",
				flows, backlog, 100*used, f.update.Price, lastPrice)
		}
		lastPrice = f.update.Price
	}
}
