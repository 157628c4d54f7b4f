//go:build sim

package simtest

import (
	"syscall"
	"testing"
	"time"

	"github.com/remctl/remctl/internal/product/settings"
	"github.com/remctl/remctl/internal/testnet/lab"
	"github.com/remctl/remctl/internal/testnet/labtest"
	"github.com/remctl/remctl/internal/testnet/scenario"
)

// The target is 5 ms. TCP's RTT also holds the time to send a frame, and delayed ACKs.
func TestQueueStaysShortOnAFullLink(t *testing.T) {
	ipv6 := row(t, "basic-ecn")
	ipv6.Name, ipv6.IPv6 = "ipv6", true
	for _, c := range []struct {
		row                            scenario.Row
		mostDelay, mostP99, mostResent float64
	}{
		{row(t, "basic"), 10, 22, 5},
		{row(t, "basic-ecn"), 11, 22, 0.05},
		{ipv6, 11, 22, 0.05},
		{row(t, "local"), 12, 22, 0.05},
		{row(t, "many"), 18, 50, 13}, // the smallest windows keep a frame of queue, and resend less than under CAKE
		{row(t, "download"), 9, 15, 0.5},
		{row(t, "fifo-10"), 9, 16, 10},
		{row(t, "fifo-100"), 7, 12, 0.05},
	} {
		t.Run(c.row.Name, func(t *testing.T) {
			// Hundreds of flows take longer to get over their first windows.
			r := run(t, c.row.For(4*sec+time.Duration(c.row.GreedyFlows())*20*ms, 4*sec), scenario.Remctl)
			within(t, "goodput in %", r.GoodputPct, 98, 100.5)
			within(t, "bulk delay in ms", r.Bulk.Mean, 1, c.mostDelay)
			within(t, "its 99th percentile", r.Bulk.P99, 1, c.mostP99)
			within(t, "resent segments in %", r.ResentPct, 0, c.mostResent)
			within(t, "the light flow's loss in %", r.Light.LossPct, 0, 0)
		})
	}
}

// Without this, the bounds above could be ones that the lab meets by itself.
func TestFIFOBloats(t *testing.T) {
	r := run(t, row(t, "basic").For(5*sec, 5*sec), scenario.FIFO)
	within(t, "goodput in %", r.GoodputPct, 99.5, 100.5)
	within(t, "bulk delay in ms", r.Bulk.Mean, 150, 205)
	within(t, "light delay in ms", r.Light.Delay.Mean, 150, 205)
}

func TestLoneFlowFillsALongPath(t *testing.T) {
	r := run(t, row(t, "one-flow"), scenario.Remctl)
	within(t, "goodput in %", r.GoodputPct, 93, 100.5)
	within(t, "bulk delay in ms", r.Bulk.Mean, 0.5, 3)
}

func TestExistingQueueRecoversFromAFallInCapacity(t *testing.T) {
	testbed, err := row(t, "capacity-step").For(3*sec, 4*sec).Build(scenario.Remctl)
	labtest.Check(t, err)
	defer func() { labtest.Check(t, testbed.Close()) }()
	_, err = testbed.Run(t.Context())
	labtest.Check(t, err)
	r, err := testbed.Measure(t.Context(), 4*sec)
	labtest.Check(t, err)
	within(t, "goodput in %", r.GoodputPct, 94, 100.5)
	within(t, "bulk delay in ms", r.Bulk.Mean, 1, 10)
}

// Slow start on a long path is as unresponsive as healthy TCP gets.
func TestHealthyECNFlowsAreNotPoliced(t *testing.T) {
	network := labtest.Network(t, lab.Config{RTTs: []time.Duration{2 * ms, 200 * ms}})
	labtest.REM(t, network.Router(), lab.Out, settings.Values{settings.Rate: "20mbit"})
	labtest.Flows(t, network, lab.TCP{Route: lab.Route{Path: 1}, Congestion: "reno", ECN: true}, 2)
	time.Sleep(3 * sec)
	labtest.Flows(t, network, lab.TCP{ECN: true}, 1)
	time.Sleep(2 * sec)
	if s := labtest.Status(t, network.Router(), lab.Out)[0]; s.Policed > 0 || s.Marked == 0 {
		t.Errorf("%d packets were policed, and %d marked", s.Policed, s.Marked)
	}
}

// In virtual time, because a flood raises the price again within the time that a busy machine takes to read it.
func TestResumedPricerStartsFromALowPrice(t *testing.T) {
	network := labtest.Network(t, lab.Config{})
	router := network.Router()
	labtest.Shell(t, router, `"$REMCTL_BINARY" attach out --rate 1mbit --fair=false`)
	defer labtest.Shell(t, router, `"$REMCTL_BINARY" detach out`)
	labtest.Stream(t, network, lab.UDP{Rate: 3 * mbit, ECT: true})
	time.Sleep(3 * sec)
	before := labtest.Status(t, router, lab.Out)[0]
	within(t, "the probability under a flood", before.Probability, 0.8, 1)
	labtest.Check(t, syscall.Kill(int(before.PricerPID), syscall.SIGSTOP))
	time.Sleep(sec)
	labtest.Check(t, syscall.Kill(int(before.PricerPID), syscall.SIGCONT))
	time.Sleep(20 * ms)
	within(t, "the probability on resuming", labtest.Status(t, router, lab.Out)[0].Probability, 1e-9, 0.4)
}
