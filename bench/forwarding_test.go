package main

import (
	"math"
	"runtime"
	"testing"
	"time"

	"gonum.org/v1/gonum/stat"

	"github.com/remctl/remctl/internal/testnet/lab"
	"github.com/remctl/remctl/internal/testnet/labtest"
	"github.com/remctl/remctl/internal/testnet/scenario"
	"github.com/remctl/remctl/internal/units"
)

// forwarder is a router whose shaper is set too high to hold any packet, and the rates that it has reached.
type forwarder struct {
	name    string
	network *lab.Network
	rates   lab.Series // packets per second
}

func newForwarder(b *testing.B, contender scenario.Contender, rate units.Rate) *forwarder {
	f := &forwarder{name: string(contender), network: labtest.Network(b, lab.Config{})}
	// The receiver drops frames for another hardware address at once, so it costs next to nothing.
	labtest.Shell(b, f.network.Router(), "ip neighbour replace 10.0.2.2 lladdr 02:00:00:00:00:99 dev out")
	if contender == "" {
		f.name = "unshaped"
		return f
	}
	remove, err := contender.Install(f.network.Router(), scenario.Row{Rate: rate, RTTs: f.network.RTTs})
	labtest.Check(b, err)
	b.Cleanup(func() { labtest.Check(b, remove()) })
	return f
}

// round sends frames of 64 bytes as fast as one thread can. Its device splits them from offloaded packets,
// which keeps the sender cheap, and the kernel then forwards each on the same CPU.
func (f *forwarder) round(b *testing.B) {
	received := func() uint64 {
		link, err := f.network.Receiver().Netlink.LinkByName(lab.In)
		labtest.Check(b, err)
		return link.Attrs().Statistics.RxPackets
	}
	runtime.GC() // or else it would take part of some rounds
	stream := labtest.Stream(b, f.network, lab.UDP{Rate: 5 * units.Gbit, Frame: 64, Segments: 32})
	time.Sleep(15 * time.Millisecond)
	before, start := received(), time.Now()
	time.Sleep(50 * time.Millisecond)
	f.rates = append(f.rates, float64(received()-before)/time.Since(start).Seconds())
	labtest.Check(b, stream.Close())
}

// spread returns the whole width of the mean's 95 % confidence interval, as a fraction of the mean.
func (f *forwarder) spread() float64 {
	mean, deviation := stat.MeanStdDev(f.rates, nil)
	return 2 * 1.96 * deviation / math.Sqrt(float64(len(f.rates))) / mean
}

// BenchmarkForwarding lets the contenders take turns, so that they share the machine's moods,
// until the spread of each is under 5 %. Run it with -benchtime 1x.
func BenchmarkForwarding(b *testing.B) {
	// EDT has other qdiscs from 1 Gbit/s on.
	for _, rate := range []units.Rate{900 * units.Mbit, 10 * units.Gbit} {
		b.Run(rate.String(), func(b *testing.B) { compareForwarding(b, rate) })
	}
}

func compareForwarding(b *testing.B, rate units.Rate) {
	const leastRounds, mostRounds, wanted = 12, 40, 0.05
	var all []*forwarder
	for _, contender := range []scenario.Contender{"", scenario.Remctl, scenario.CAKE, scenario.FQCoDel} {
		f := newForwarder(b, contender, rate)
		f.round(b) // warms the caches
		f.rates, all = nil, append(all, f)
	}
	widest := math.Inf(1)
	for rounds := 0; rounds < leastRounds || (rounds < mostRounds && widest >= wanted); rounds++ {
		widest = 0
		for _, f := range all {
			f.round(b)
			widest = max(widest, f.spread())
		}
	}
	for _, f := range all {
		b.ReportMetric(f.rates.Mean(), f.name+"-packets/s")
		b.Logf("%-9s %7.0f packets/s, spread %.1f %% after %d rounds",
			f.name, f.rates.Mean(), 100*f.spread(), len(f.rates))
	}
	if settled := widest < wanted; !settled {
		b.Errorf("the spread is still %.1f %%: run this on an idle machine", 100*widest)
	}
}
