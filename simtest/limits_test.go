//go:build sim

package simtest

import (
	"cmp"
	"encoding/json"
	"fmt"
	"slices"
	"syscall"
	"testing"
	"time"

	"github.com/remctl/remctl/internal/product/settings"
	"github.com/remctl/remctl/internal/product/show/top"
	"github.com/remctl/remctl/internal/testnet/lab"
	"github.com/remctl/remctl/internal/testnet/labtest"
	"github.com/remctl/remctl/internal/testnet/scenario"
	"github.com/remctl/remctl/internal/units"
)

// Over any second a limited host gets at most 105 % of its rate and a burst of 50 ms.
const mostInASecondPct = 110

func hostRule(path int, parts string) string { return lab.Source(path, false).String() + "," + parts }

// plan is a link on which the first host has a limit.
type plan struct {
	link, limit units.Rate
	shaper      string
	nat, upload bool
}

// start attaches as a user would, to a network with a second host.
func (p plan) start(t *testing.T) *lab.Network {
	config := lab.Config{
		RTTs: []time.Duration{18 * ms, 19 * ms}, Up: lab.Line{Delay: 2 * ms}, NAT: p.nat, Offload: p.link > units.Gbit,
	}
	network, key := labtest.Network(t, config), "ingress-rate"
	if p.upload {
		key = "rate"
	}
	onRouter(t, network, "attach", lab.Out, "--shaper", cmp.Or(p.shaper, "edt"),
		fmt.Sprintf("--%s=%.0fbit", key, float64(p.link)),
		"--host", hostRule(0, fmt.Sprintf("%s=%.0fbit", key, float64(p.limit))))
	return network
}

func (p plan) route() lab.Route { return lab.Route{Download: !p.upload} }

// arrivals is the bytes that have reached the end of a route, at every step.
type arrivals []units.Bytes

const arrivalStep = 20 * ms

// watch counts all that comes to the first host, or all that is uploaded, from before the load starts.
func watch(network *lab.Network, route lab.Route, duration time.Duration, load func()) (a arrivals) {
	node, device := network.Receiver(), lab.In
	if route.Download {
		node, device = network.Sender(), "delay0"
	}
	done := make(chan struct{})
	go func() {
		defer close(done)
		ticker := time.NewTicker(arrivalStep)
		defer ticker.Stop()
		for start := time.Now(); time.Since(start) < duration; <-ticker.C {
			if link, err := node.Netlink.LinkByName(device); err == nil {
				a = append(a, units.Bytes(link.Attrs().Statistics.RxBytes))
			}
		}
	}()
	defer func() { <-done }()
	load()
	<-done
	return a
}

// seconds returns what arrived in every span of one second, in % of a rate.
func (a arrivals) seconds(rate units.Rate) (spans lab.Series) {
	for first, last := 0, int(sec/arrivalStep); last < len(a); first, last = first+1, last+1 {
		spans = append(spans, 100*float64(units.RateOf(a[last]-a[first], sec)/rate))
	}
	return spans
}

// mean returns what arrived in all, in % of a rate.
func (a arrivals) mean(rate units.Rate) float64 {
	return 100 * float64(units.RateOf(a[len(a)-1]-a[0], time.Duration(len(a)-1)*arrivalStep)/rate)
}

type load func(t *testing.T, network *lab.Network, route lab.Route)

func fetches(size units.Bytes) load {
	return func(t *testing.T, network *lab.Network, route lab.Route) {
		_, err := network.StartFetches(lab.TCP{Route: route}, 6, size)
		labtest.Check(t, err)
	}
}

func connections(count int, congestion string) load {
	return func(t *testing.T, network *lab.Network, route lab.Route) {
		flows, err := network.ConnectFlows(lab.TCP{Route: route, Congestion: congestion, Block: 64 << 10}, count)
		labtest.Check(t, err)
		flows.Send(200 * ms)
	}
}

func datagrams(count int, rate units.Rate) load {
	return func(t *testing.T, network *lab.Network, route lab.Route) {
		labtest.Check(t, network.StartCrowd(lab.UDP{Route: route, Rate: rate, Frame: units.FullFrame}, count))
	}
}

func TestALimitHoldsWhateverTheTraffic(t *testing.T) {
	for name, c := range map[string]struct {
		plan
		load
	}{
		"fetches of 100 kB":           {plan{}, fetches(100_000)},
		"fetches of 30 kB behind NAT": {plan{nat: true}, fetches(30_000)},
		"posts behind NAT":            {plan{nat: true, upload: true}, fetches(30_000)},
		"400 connections behind NAT":  {plan{nat: true}, connections(400, "cubic")},
		"BBR":                         {plan{}, connections(4, "bbr")},
		"1000 UDP flows":              {plan{upload: true}, datagrams(1000, 8*mbit)},
		"fetches under HTB":           {plan{shaper: "htb", nat: true}, fetches(100_000)},
		"1000 UDP flows under HTB":    {plan{shaper: "htb", upload: true}, datagrams(1000, 8*mbit)},
	} {
		t.Run(name, func(t *testing.T) {
			c.link, c.limit = 30*mbit, 2*mbit
			network := c.start(t)
			checkLimit(t, watch(network, c.route(), 3*sec, func() { c.load(t, network, c.route()) }), c.plan)
		})
	}
}

func checkLimit(t *testing.T, got arrivals, p plan) {
	t.Helper()
	most := float64(mostInASecondPct)
	if p.shaper == "htb" {
		most += 3 // Handshakes are never dropped, and there they cannot be held either.
	}
	within(t, "the busiest second in %", slices.Max(got.seconds(p.limit)), 90, most)
	within(t, "the mean after the first second in %", got[sec/arrivalStep:].mean(p.limit), 80, 105)
}

func TestAPlanHoldsAmongThousandsOfFlows(t *testing.T) {
	p := plan{link: 950 * mbit, limit: 50 * mbit}
	network := p.start(t)
	others := lab.UDP{Route: lab.Route{Path: 1, Download: true}, Rate: 16 * mbit, Frame: 200}
	labtest.Check(t, network.StartCrowd(others, 5000))
	time.Sleep(sec / 2)
	checkLimit(t, watch(network, p.route(), 2*sec, func() { fetches(300_000)(t, network, p.route()) }), p)
}

func TestASpeedTestShowsThePlan(t *testing.T) {
	eachShaper(t, func(t *testing.T, shaper string) {
		p := plan{link: 9500 * mbit, limit: 50 * mbit, shaper: shaper}
		network := p.start(t)
		flows, err := network.ConnectFlows(lab.TCP{Route: p.route(), Block: 1 << 20}, 4)
		labtest.Check(t, err)
		checkLimit(t, watch(network, p.route(), 5*sec, func() { flows.Send(0) }), p)
		var sent, resent int
		for _, made := range flows.Progress() {
			sent, resent = sent+made.Sent, resent+made.Resent
		}
		most := map[string]float64{"edt": 1, "htb": 10}[shaper]
		within(t, "what is resent in %", 100*float64(resent)/float64(sent), 0, most)
	})
}

func TestALimitNeedsNoPricer(t *testing.T) {
	eachShaper(t, func(t *testing.T, shaper string) {
		p := plan{link: 30 * mbit, limit: 2 * mbit, shaper: shaper}
		network := p.start(t)
		labtest.Check(t, syscall.Kill(int(labtest.Status(t, network.Router(), lab.Out)[0].PricerPID), syscall.SIGKILL))
		time.Sleep(2 * sec)
		checkLimit(t, watch(network, p.route(), 3*sec, func() { connections(2, "cubic")(t, network, p.route()) }), p)
	})
}

// The pricer sleeps when the rule is set, and must hear of the very next connections.
func TestAFirstRuleHoldsAtOnceBehindNAT(t *testing.T) {
	p, network := plan{limit: 2 * mbit}, homeBehindNAT(t, 1)
	onRouter(t, network, "attach", lab.Out, "--ingress-rate", "100mbit")
	time.Sleep(3 * sec)
	onRouter(t, network, "set", lab.Out, "--host", hostRule(0, "ingress-rate=2mbit"))
	time.Sleep(20 * ms) // This kernel delivers a wake-up from BPF at its next tick.
	checkLimit(t, watch(network, p.route(), 2*sec, func() { fetches(10_000)(t, network, p.route()) }), p)
}

func TestOneLongFlowFillsItsLimit(t *testing.T) {
	eachShaper(t, func(t *testing.T, shaper string) {
		for name, c := range map[string]struct {
			limit units.Rate
			rtt   time.Duration
			ecn   bool
		}{"slow": {2 * mbit, 20 * ms, false}, "far": {10 * mbit, 80 * ms, false}, "ECN": {6 * mbit, 40 * ms, true}} {
			t.Run(name, func(t *testing.T) {
				one := link(100*mbit, scenario.Group{Name: "one", ECN: c.ecn}).For(3*sec, 10*sec)
				one.RTTs = []time.Duration{c.rtt}
				rule := hostRule(0, fmt.Sprintf("rate=%.0fbit", float64(c.limit)))
				r := run(t, one.With(settings.Values{"shaper": shaper, "host": rule}), scenario.Remctl)
				within(t, "its part of the limit in %", r.GoodputPct*float64(one.Rate/c.limit), 93, 102)
			})
		}
	})
}

// Without each=true the whole prefix is one host.
func TestACallPassesDownloadsInsideALimit(t *testing.T) {
	eachShaper(t, func(t *testing.T, shaper string) {
		guests := link(100*mbit, scenario.Group{Name: "download", Flows: 3},
			scenario.Group{Name: "call", Kind: scenario.Call, Host: 1, Rate: 2 * mbit}).For(sec, 5*sec)
		guests.Download = true
		r := run(t, guests.With(settings.Values{"shaper": shaper, "host": "10.0.0.0/24,ingress-rate=10mbit"}),
			scenario.Remctl)
		within(t, "its wait in ms", group(t, r, "call").Delay.Mean, 0, 2)
		within(t, "its loss in %", group(t, r, "call").LossPct, 0, 0)
		within(t, "all guests' Mbit/s", r.GoodputPct, 9.3, 10.2)
	})
}

// The access point is real: a FIFO beyond the shaper, a little faster than its group's rate.
func TestCustomersShareAnAccessPoint(t *testing.T) {
	eachShaper(t, func(t *testing.T, shaper string) {
		rtts := []time.Duration{20 * ms, 10 * ms, 20 * ms, 40 * ms, 20 * ms}
		network := labtest.Network(t, lab.Config{RTTs: rtts, Up: lab.Line{Rate: 105 * mbit, Buffer: 100 * ms}})
		onRouter(t, network, "attach", lab.Out, "--rate", "950mbit", "--shaper", shaper,
			"--group", "ap,rate=100mbit", "--host", "10.0.0.0/24,each=true,rate=50mbit,group=ap")
		ping := labtest.Stream(t, network, lab.UDP{Route: lab.Route{Path: 4}, Rate: 80 * units.Kbit, Frame: 100})
		var customers []*lab.Flows
		for path, count := range []int{8, 1, 4, 1} {
			tcp := lab.TCP{Route: lab.Route{Path: path}, Block: 1 << 20}
			customers = append(customers, labtest.Flows(t, network, tcp, count))
		}
		time.Sleep(3 * sec)
		ping.Take()
		bottleneck := lab.Bottleneck{Node: network.Router(), Device: lab.Out, Rate: mbit, Interval: sec}
		goodputs := labtest.Measure(t, bottleneck, 8*sec, customers...).Goodputs
		slack := map[string]float64{"edt": 1.25, "htb": 2}[shaper] // a policer favours short paths
		for path, flows := range customers {
			within(t, fmt.Sprintf("customer %d's Mbit/s", path), goodputs[:flows.Len()].Sum(), 25-slack, 25+slack)
			goodputs = goodputs[flows.Len():]
		}
		within(t, "the idle neighbour's delay in ms", ping.Take().Delays.Mean(), 0, 2)
	})
}

func TestAChangeLeavesNoGapForTheOthers(t *testing.T) {
	network := labtest.Network(t, lab.Config{RTTs: []time.Duration{20 * ms, 20 * ms}})
	onRouter(t, network, "attach", lab.Out, "--rate", "20mbit", "--group", "tower,rate=8mbit",
		"--host", hostRule(0, "rate=2mbit,group=tower"), "--host", hostRule(1, "group=tower"))
	call := labtest.Stream(t, network, lab.UDP{Route: lab.Route{Path: 1}, Rate: mbit / 10, Frame: 100})
	labtest.Flows(t, network, lab.TCP{}, 2)
	time.Sleep(2 * sec)
	many := []string{"--group", "new,rate=1mbit"} // more than the table holds, so that the datapath is replaced
	for i := range 600 {
		many = append(many, fmt.Sprintf("--host=100.64.%d.%d,group=new", i>>8, i&255))
	}
	got := watch(network, lab.Route{}, 5*sec, func() {
		for _, change := range [][]string{
			{"--host", "10.9.0.0/16,rate=1mbit"}, {"--group", "site", "--group", "tower,rate=6mbit,parent=site"},
			{"--host", hostRule(1, "weight=3")}, {"--host", "10.9.0.0/16,none"}, many,
		} {
			time.Sleep(sec / 2)
			onRouter(t, network, append([]string{"set", lab.Out}, change...)...)
		}
	})
	seconds, heard := got.seconds(2*mbit+mbit/10), call.Take()
	within(t, "the least second in %", slices.Min(seconds), 93, 100.5)
	within(t, "the busiest", slices.Max(seconds), 99, mostInASecondPct)
	within(t, "the call's longest wait in ms", slices.Max(heard.Delays), 0, 2)
	within(t, "its loss", heard.Loss(), 0, 0)
}

func TestDropsAtALimitAreCountedTruly(t *testing.T) {
	p := plan{link: 30 * mbit, limit: 2 * mbit, upload: true}
	network := p.start(t)
	connections(400, "cubic")(t, network, p.route())
	before := labtest.Status(t, network.Router(), lab.Out)[0]
	var report top.Report
	output := onRouter(t, network, "top", lab.Out, "--json", "--count", "1", "--interval", "4s")
	labtest.Check(t, json.Unmarshal([]byte(output), &report))
	after, host := labtest.Status(t, network.Router(), lab.Out)[0], report.Directions[0].Hosts[0]
	within(t, "top's part of the drops", float64(host.Dropped)/float64(after.Limited-before.Limited), 0.98, 1.001)
	within(t, "its Mbit/s", float64(host.Rate/mbit), 1.9, 2.1)
	within(t, "its delay in ms", host.DelayMS, 20, 110)
	// A burst queues on the link for a moment, and a drop just then may count as the link's.
	others := float64(after.Dropped + after.Overflowed)
	within(t, "the drops of other names in %", 100*others/float64(after.Limited), 0, 0.1)
	within(t, "the link's delay in ms", after.DelayMS, 0, 2)
}
