package main

import (
	"runtime"
	"testing"
	"time"

	"github.com/remctl/remctl/internal/testnet/lab"
	"github.com/remctl/remctl/internal/testnet/labtest"
	"github.com/remctl/remctl/internal/testnet/scenario"
	"github.com/remctl/remctl/internal/units"
)

// How long frames are counted: where the clock counts instructions, and where it is the host's.
const countedRound, emulatedRound = 100 * time.Millisecond, 400 * time.Millisecond

// newForwarder returns a router whose shaper is set too high to hold any packet.
func newForwarder(b *testing.B, contender scenario.Contender, rate units.Rate, queues int) *lab.Network {
	network := labtest.Network(b, lab.Config{Queues: queues})
	// The receiver drops frames for another hardware address at once, so it costs next to nothing.
	labtest.Shell(b, network.Router(), "ip neighbour replace 10.0.2.2 lladdr 02:00:00:00:00:99 dev out")
	install(b, network.Router(), contender, scenario.Row{Rate: rate, RTTs: network.RTTs})
	return network
}

// install gives a router a shaper until the benchmark ends.
func install(b *testing.B, router *lab.Namespace, contender scenario.Contender, row scenario.Row) {
	switch contender {
	case unshaped, noRouter:
	case cakeMQ:
		addCakeMQ(b, router, row.Rate)
	default:
		remove, err := contender.Install(router, row)
		labtest.Check(b, err)
		b.Cleanup(func() { labtest.Check(b, remove()) })
	}
}

// forward sends frames of 64 bytes as fast as some threads can, and returns how many arrive in a second. The sender's
// device splits them from offloaded packets, which keeps it cheap, and the kernel then forwards each on the same CPU.
func forward(b *testing.B, network *lab.Network, threads int, round time.Duration) float64 {
	received := func() uint64 {
		link, err := network.Receiver().Netlink.LinkByName(lab.In)
		labtest.Check(b, err)
		return link.Attrs().Statistics.RxPackets
	}
	runtime.GC() // or else it would take part in some rounds
	for range threads {
		stream := labtest.Stream(b, network, lab.UDP{Rate: 5 * units.Gbit, Frame: 64, Segments: 32})
		defer func() { labtest.Check(b, stream.Close()) }()
	}
	time.Sleep(round / 4)
	before, start := received(), time.Now()
	time.Sleep(round)
	return float64(received()-before) / time.Since(start).Seconds()
}

// BenchmarkForwarding reports the median of a few rounds. Run it with -benchtime 1x on one CPU.
func BenchmarkForwarding(b *testing.B) {
	const rounds = 3
	// EDT has other qdiscs from 1 Gbit/s on.
	for _, rate := range []units.Rate{900 * units.Mbit, 10 * units.Gbit} {
		for _, contender := range []scenario.Contender{unshaped, scenario.CAKE, scenario.FQCoDel, scenario.Remctl} {
			b.Run(string(contender)+"-"+rate.String(), func(b *testing.B) {
				network := newForwarder(b, contender, rate, 1)
				var rates lab.Series
				for range rounds {
					rates = append(rates, forward(b, network, 1, countedRound))
				}
				b.ReportMetric(0, "ns/op")
				b.ReportMetric(rates.Quantile(0.5), "packets/s")
			})
		}
	}
}
