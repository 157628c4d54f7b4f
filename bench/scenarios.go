package main

import (
	"time"

	"github.com/remctl/remctl/internal/units"
)

// place is where a scenario runs. The guest has every qdisc, but carries only about 10 Mbit/s when emulated.
type place string

const (
	guest place = "guest"
	host  place = "host"
)

const (
	ms   = time.Millisecond
	mbit = units.Mbit
)

// scenario is a link and its load, after RFC 7928.
type scenario struct {
	name  string
	place place

	rate     units.Rate
	rtts     []time.Duration
	existing bool // remctl manages a 200 ms FIFO instead of shaping
	local    bool // the senders are on the bottleneck's host
	offload  bool

	flows      int    // for each RTT
	congestion string // cubic by default
	ecn        bool
	web        float64 // load of short transfers, as a fraction of the rate
	flood      float64 // rate of an unresponsive flow, likewise; ECN-capable if ecn is set

	moreFlows int        // join when the measurement starts
	newRate   units.Rate // takes effect then
}

func rtt(rtts ...time.Duration) []time.Duration { return rtts }

var scenarios = []scenario{
	{name: "basic", place: guest, rate: 10 * mbit, rtts: rtt(20 * ms), flows: 4, ecn: true},
	{name: "mixed-rtt", place: guest, rate: 10 * mbit, rtts: rtt(10*ms, 80*ms), flows: 3},
	{name: "one-flow", place: guest, rate: 10 * mbit, rtts: rtt(80 * ms), flows: 1, ecn: true},
	{name: "two-flows", place: guest, rate: 10 * mbit, rtts: rtt(80 * ms), flows: 2},
	{name: "crowd", place: guest, rate: 10 * mbit, rtts: rtt(40 * ms), flows: 32, ecn: true},
	{name: "slow", place: guest, rate: mbit, rtts: rtt(40 * ms), flows: 2, congestion: "reno"},
	{name: "local", place: guest, rate: 10 * mbit, rtts: rtt(2 * ms), flows: 4, ecn: true, local: true, offload: true},
	{name: "bbr", place: guest, rate: 10 * mbit, rtts: rtt(40 * ms), flows: 4, congestion: "bbr"},
	{name: "web", place: guest, rate: 10 * mbit, rtts: rtt(20 * ms), flows: 4, ecn: true, web: 0.15},
	{name: "flood", place: guest, rate: 10 * mbit, rtts: rtt(20 * ms), flows: 4, flood: 2},
	{name: "load-step", place: guest, rate: 10 * mbit, rtts: rtt(40 * ms), flows: 2, ecn: true, moreFlows: 8},

	{name: "fifo-10", place: host, rate: 10 * mbit, rtts: rtt(20 * ms), flows: 8, existing: true},
	{name: "fifo-100", place: host, rate: 100 * mbit, rtts: rtt(20 * ms), flows: 8, ecn: true, existing: true},
	{name: "four-flows", place: host, rate: 100 * mbit, rtts: rtt(80 * ms), flows: 4},
	{name: "fast-pair", place: host, rate: 100 * mbit, rtts: rtt(80 * ms), flows: 2, ecn: true},
	{name: "far", place: host, rate: 50 * mbit, rtts: rtt(200 * ms), flows: 16, congestion: "reno", ecn: true},
	{name: "many", place: host, rate: 100 * mbit, rtts: rtt(40 * ms), flows: 200},
	{name: "gigabit", place: host, rate: 1000 * mbit, rtts: rtt(10 * ms), flows: 8, ecn: true, offload: true},
	{name: "ecn-flood", place: host, rate: 10 * mbit, rtts: rtt(20 * ms), flows: 4, ecn: true, flood: 1},
	{name: "fast-flood", place: host, rate: 100 * mbit, rtts: rtt(20 * ms), flows: 4, flood: 1},
	{name: "fast-ecn-flood", place: host, rate: 100 * mbit, rtts: rtt(20 * ms), flows: 4, ecn: true, flood: 3},
	{name: "fast-load-step", place: host, rate: 100 * mbit, rtts: rtt(40 * ms), flows: 8, moreFlows: 32},
	{name: "capacity-step", place: host, rate: 100 * mbit, rtts: rtt(40 * ms), flows: 8, ecn: true, existing: true, newRate: 20 * mbit},
}

func (s scenario) hasStep() bool { return s.moreFlows > 0 || s.newRate > 0 }

// timing returns how long to wait and to measure: longer where TCP's sawtooth is.
func (s scenario) timing() (warmUp, measured time.Duration) {
	longest := s.rtts[len(s.rtts)-1]
	switch {
	case longest >= 80*ms && s.flows*len(s.rtts) <= 4, longest >= 200*ms:
		return 5 * time.Second, 15 * time.Second
	case s.flood > 0:
		return 4 * time.Second, 5 * time.Second
	}
	return 3 * time.Second, 5 * time.Second
}
