//go:build sim

package simtest

import (
	"fmt"
	"testing"
	"time"

	"github.com/remctl/remctl/internal/testnet/lab"
	"github.com/remctl/remctl/internal/testnet/labtest"
	"github.com/remctl/remctl/internal/testnet/scenario"
	"github.com/remctl/remctl/internal/units"
)

// These check the lab without remctl, against arithmetic and against the kernel's own qdiscs.

func TestLabTimesAFrameOnTheWire(t *testing.T) {
	for _, route := range []lab.Route{{}, {Path: 1, Download: true}, {Path: 1, Download: true, IPv6: true}} {
		network := labtest.Network(t, lab.Config{
			RTTs: []time.Duration{10 * ms, 70 * ms}, NAT: true,
			Up: lab.Line{Rate: 10 * mbit, Delay: 5 * ms}, Down: lab.Line{Rate: 2 * mbit, Delay: 15 * ms},
		})
		stream := labtest.Stream(t, network, lab.UDP{Route: route, Rate: mbit})
		time.Sleep(sec)
		stream.Take()
		time.Sleep(2 * sec)
		got, line := stream.Take(), map[bool]units.Rate{false: 10 * mbit, true: 2 * mbit}[route.Download]
		frame := units.Milliseconds(line.Time(units.FullFrame))
		within(t, fmt.Sprintf("%+v: the delay in ms", route), got.Delays.Mean(), frame, frame+0.03)
		within(t, "the rate in Mbit/s", float64(got.Rate/mbit), 0.999, 1.001)
	}
}

func TestLabWireFollowsItsRates(t *testing.T) {
	network := labtest.Network(t, lab.Config{Up: lab.Line{Rate: mbit, Buffer: 100 * ms}})
	rates, ended := []units.Rate{2 * mbit, 6 * mbit}, make(chan error, 1)
	go func() { ended <- network.Wire.Up.Follow(t.Context(), rates, 2*sec) }()
	t.Cleanup(func() { labtest.Check(t, <-ended) })
	flood := labtest.Stream(t, network, lab.UDP{Rate: 8 * mbit})
	for _, rate := range append(rates, rates[0]) {
		within(t, "% of "+rate.String(), percentOf(rate, framesPerSecond(sec, flood), units.FullFrame), 99, 101)
	}
}

// Each peer acts as its manual says only if the lab's traffic is what the row claims.
func TestLabTrafficIsWhatPeersExpect(t *testing.T) {
	short := func(name string, peer scenario.Contender) scenario.Result {
		return run(t, row(t, name).For(3*sec, 3*sec), peer)
	}
	within(t, "L4S delay under DualPI2", group(t, short("l4s-cubic", scenario.DualPI2), "l4s").Delay.Mean, 0.05, 1)
	within(t, "CS1's share under CAKE", group(t, short("cs1", scenario.CAKE), "cs1").GoodputPct, 5, 8)
	within(t, "a host's share under CAKE", group(t, short("hosts-nat", scenario.CAKE), "one").GoodputPct, 47, 52)
	within(t, "the same for downloads", group(t, short("download-hosts", scenario.CAKE), "one").GoodputPct, 45, 53)
	within(t, "a call's share under CAKE", group(t, short("large-call", scenario.CAKE), "call").GoodputPct, 14.7, 15.3)
}
