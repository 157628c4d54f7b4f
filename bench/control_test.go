package main

import (
	"testing"
	"time"

	"github.com/remctl/remctl/internal/product/settings"
	"github.com/remctl/remctl/internal/testnet/lab"
	"github.com/remctl/remctl/internal/testnet/labtest"
)

// These run real TCP on a machine that may be busy, so their bounds tell working from broken and no more.
// Without REM the delay would be 100 to 200 ms, and TCP would get nothing beside a flood.

func runScenario(t *testing.T, s scenario) result {
	t.Helper()
	labtest.NeedRoot(t)
	r, err := s.run(t.Context(), contenders[0])
	labtest.Check(t, err)
	t.Log(r)
	return r
}

func TestExistingFIFOGetsAShortQueue(t *testing.T) {
	for _, s := range []scenario{
		{name: "drops", rate: 10 * mbit, rtts: rtt(20 * ms), flows: 8, existing: true},
		{name: "marks", rate: 100 * mbit, rtts: rtt(20 * ms), flows: 8, existing: true, ecn: true},
	} {
		t.Run(s.name, func(t *testing.T) {
			r := runScenario(t, s)
			if r.DelayMS > 20 || r.GoodputPct < 60 || r.LightLossPct > 1 || (s.ecn && r.RetransmitPct > 1) {
				t.Error("want a short queue on a full link, and no loss for light or ECN flows")
			}
		})
	}
}

func TestFloodIsContained(t *testing.T) {
	for _, s := range []scenario{
		{name: "plain", rate: 20 * mbit, rtts: rtt(20 * ms), flows: 4, flood: 2},
		{name: "ecn", rate: 20 * mbit, rtts: rtt(20 * ms), flows: 4, flood: 2, ecn: true},
	} {
		t.Run(s.name, func(t *testing.T) {
			r := runScenario(t, s)
			if r.GoodputPct < 50 || r.DelayMS > 30 || r.LightLossPct > 1 || r.LightDelayMS > r.DelayMS/2 {
				t.Error("want TCP near its share, and the light flow past the queue")
			}
		})
	}
}

// Slow start on a long path is as unresponsive as healthy TCP gets.
func TestHealthyECNFlowsAreNotPoliced(t *testing.T) {
	network := labtest.Network(t, lab.Config{RTTs: rtt(2*ms, 200*ms)})
	labtest.REM(t, network.Router(), lab.Out, settings.Values{settings.Rate: "20mbit"})
	labtest.Flows(t, network, lab.TCP{Route: lab.Route{Path: 1}, Congestion: "reno", ECN: true}, 2)
	time.Sleep(3 * time.Second)
	labtest.Flows(t, network, lab.TCP{ECN: true}, 1)
	time.Sleep(2 * time.Second)
	if s := labtest.Status(t, network.Router(), lab.Out)[0]; s.Policed > 0 || s.Marked == 0 {
		t.Errorf("%d packets policed, %d marked", s.Policed, s.Marked)
	}
}

// The price is still coming down from the start of the flows, so the queue may be well under its target.
func TestPaperConstantsOnThePapersLink(t *testing.T) {
	network := labtest.Network(t, lab.Config{RTTs: rtt(80 * ms)})
	labtest.REM(t, network.Router(), lab.Out, settings.Values{
		settings.Rate: "64mbit", "shaper": "htb", "limit": "120p",
		"gamma": "0.001", "alpha": "0.1", "target": "20p", "marking": "random", "fair": "false",
	})
	flows := labtest.Flows(t, network, lab.TCP{Congestion: "reno", ECN: true, MSS: 1000}, 60)
	time.Sleep(10 * time.Second)
	m := labtest.Measure(t, lab.Bottleneck{Node: network.Router(), Device: lab.Out, Rate: 64 * mbit}, 5*time.Second, flows)
	t.Logf("queue %.1f packets, goodput %.1f %%, loss %.3f %%", m.Lengths.Mean(), 100*m.Goodput(), 100*m.Retransmits)
	if m.Lengths.Mean() < 1 || m.Lengths.Mean() > 60 || m.Goodput() < 0.6 {
		t.Error("want a queue near the target of 20 packets on a full link")
	}
}
