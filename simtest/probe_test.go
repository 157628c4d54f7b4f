//go:build sim

package simtest

import (
	"context"
	"math"
	"net/netip"
	"testing"
	"time"

	"github.com/remctl/remctl/internal/product/settings"
	"github.com/remctl/remctl/internal/research/probe"
	"github.com/remctl/remctl/internal/testnet/lab"
	"github.com/remctl/remctl/internal/testnet/labtest"
)

const phi = 1.001

// twoLinks returns two loaded REM links in series, with a reflector behind them.
func twoLinks(t *testing.T, marking settings.Marking) (*lab.Network, netip.AddrPort) {
	network := labtest.Network(t, lab.Config{Routers: 2, RTTs: []time.Duration{20 * time.Millisecond}})
	for index, rate := range []string{"20mbit", "10mbit"} {
		labtest.REM(t, network.Nodes[index+1], lab.Out, settings.Values{"rate": rate, "marking": string(marking)})
	}
	labtest.Flows(t, network, lab.TCP{ECN: true}, 5)
	labtest.Flows(t, network, lab.TCP{ECN: true, Route: lab.Route{To: 2}}, 3)

	var reflector *probe.Reflector
	labtest.Check(t, network.Receiver().Do(func() (err error) {
		reflector, err = probe.Listen(t.Context(), netip.AddrPortFrom(lab.Address(3, false), probe.DefaultPort), 10_000)
		return err
	}))
	go func() { _, _ = reflector.Serve(t.Context()) }()
	return network, reflector.Address()
}

// probeAndWatch makes one run, and samples both links' prices meanwhile.
func probeAndWatch(t *testing.T, network *lab.Network, to netip.AddrPort) (_ probe.Tally, first, second lab.Series) {
	var tally probe.Tally
	var prober *probe.Prober
	labtest.Check(t, network.Sender().Do(func() (err error) {
		prober, err = probe.Dial(t.Context(), "udp", to.String())
		return err
	}))
	running, done := context.WithCancel(t.Context())
	go func() {
		defer done()
		tally = prober.Run(t.Context(), 1500, time.Millisecond)
	}()
	for lab.Sleep(running, 97*ms) == nil {
		first = append(first, labtest.Status(t, network.Nodes[1], lab.Out)[0].Price)
		second = append(second, labtest.Status(t, network.Nodes[2], lab.Out)[0].Price)
	}
	return tally, first, second
}

func TestProbeReadsTheSumOfTwoPrices(t *testing.T) {
	for _, marking := range []settings.Marking{settings.MarkingSpaced, settings.MarkingRandom} {
		t.Run(string(marking), func(t *testing.T) { checkCoverage(t, marking) })
	}
}

func checkCoverage(t *testing.T, marking settings.Marking) {
	network, reflector := twoLinks(t, marking)
	time.Sleep(2 * time.Second)

	const runs = 10
	var covered int
	var all probe.Marks
	var firsts, seconds, unmarked lab.Series
	for range runs {
		tally, first, second := probeAndWatch(t, network, reflector)
		got, sum := tally.Out.Estimate(phi), first.Mean()+second.Mean()
		if got.Price == nil || tally.Back.Marked > 0 {
			t.Fatalf("got %+v", tally)
		}
		if *got.Low <= sum && sum <= *got.High {
			covered++
		}
		all.Capable, all.Marked = all.Capable+tally.Out.Capable, all.Marked+tally.Out.Marked
		firsts, seconds = append(firsts, first...), append(seconds, second...)
	}
	for index := range firsts {
		unmarked = append(unmarked, math.Pow(phi, -firsts[index]-seconds[index]))
	}
	estimate, sum := *all.Estimate(phi).Price, firsts.Mean()+seconds.Mean()
	t.Logf("covered in %d of %d runs; all probes give %.2f; mean prices %.2f + %.2f = %.2f; "+
		"price of the mean probability %.2f",
		covered, runs, estimate, firsts.Mean(), seconds.Mean(), sum, -math.Log(unmarked.Mean())/math.Log(phi))
	// A true 95 % interval misses 6 of 10 three times in a million, and 30 % is five standard errors.
	if covered < runs/2 || math.Abs(estimate/sum-1) > 0.3 {
		t.Error("the probes do not read the sum of the prices")
	}
}
