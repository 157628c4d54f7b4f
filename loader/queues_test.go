package loader

import (
	"math"
	"math/rand/v2"
	"net"
	"net/netip"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/gopacket/gopacket/layers"

	"github.com/remctl/remctl/internal/flows"
	"github.com/remctl/remctl/internal/testnet/maxmin"
	"github.com/remctl/remctl/internal/units"
)

const workPerByte = 1 << bpfRemConstantREM_WORK_SHIFT

// from returns a frame of a host's flow, without a DSCP. It takes marks, so only the limit bounds its queue.
func from(host byte, port uint16, size int) []byte {
	return datagram{
		port: port, payload: size - udpHeaders, washed: true, ecn: ect0,
		edit: func(ip *layers.IPv4) { ip.SrcIP = net.IP{10, 0, 0, host} },
	}.frame()
}

func hostRule(host byte, weight float64, rate units.Rate) flows.Rule {
	address := netip.AddrFrom4([4]byte{10, 0, 0, host})
	return flows.Rule{
		ID: flows.RuleID(host), Prefixes: []netip.Prefix{netip.PrefixFrom(address, 32)}, Weight: weight, Rate: rate,
	}
}

// treeRig shares a link among hosts by these rules. It has no price, and its queues next to no limit.
func treeRig(t *testing.T, rate units.Rate, rules ...flows.Rule) *rig {
	config := edt(rate)
	config.Fair, config.ECN, config.Classes, config.Limit = true, true, flows.DiffServ3(), time.Hour
	r := newRig(t, config, PriceUpdate{Expiry: 1})
	check(t, r.Flows().SetPolicy(flows.Policy{HostEnd: flows.Source, Rules: rules}))
	return r
}

// advance makes the queues drain for this long, beside the time that really passes.
func (r *rig) advance(by time.Duration) {
	for index := range r.nodes[:len(r.table.flows)] {
		if node := &r.nodes[index]; node.Backlog > 0 {
			node.ServedNs -= uint64(by)
		}
	}
}

// sweep serves every busy node, with packets that cost next to nothing.
func (r *rig) sweep() {
	r.link.Config.Overhead = -udpHeaders
	r.repeat(24, from(99, 1, udpHeaders), skb{})
	r.link.Config.Overhead = 0
}

// owed returns the bytes that a flow had queued after its last packet.
func (r *rig) owed(host byte, port uint16) float64 {
	for slot := range r.table.flows {
		if key := &r.table.flows[slot].Key; key.Ports != 0 {
			if got := keyOf(*key); got.SourcePort == port && got.Source.As4()[3] == host {
				return float64(r.nodes[len(r.table.flows)+slot].Owed) / workPerByte
			}
		}
	}
	return 0
}

// fluid is weighted fair queueing as the textbook has it, among hosts and then among each host's flows.
type fluid struct {
	weights []float64
	queues  [][]float64 // bytes, by host and flow
}

func (f *fluid) serve(bytes float64) {
	for bytes > 1e-6 {
		// Each busy flow's part of the link holds until the first of them runs empty.
		var busyWeight float64
		busyFlows := make([]float64, len(f.queues))
		for host, queues := range f.queues {
			for _, queue := range queues {
				busyFlows[host] += math.Ceil(min(queue, 1))
			}
			busyWeight += f.weights[host] * min(busyFlows[host], 1)
		}
		step := bytes
		each := func(visit func(queue *float64, part float64)) {
			for host, queues := range f.queues {
				for flow := range queues {
					if queues[flow] > 0 {
						visit(&queues[flow], f.weights[host]/busyWeight/busyFlows[host])
					}
				}
			}
		}
		each(func(queue *float64, part float64) { step = min(step, *queue/part) })
		each(func(queue *float64, part float64) {
			if *queue -= step * part; *queue < 1e-6 {
				*queue = 0
			}
		})
		bytes -= step
	}
}

func TestQueuesFollowWeightedFairQueueing(t *testing.T) {
	const rate, packets, flowsEach = slow, 600, 4
	for seed := range uint64(4) {
		dice := rand.New(rand.NewPCG(seed, 0))
		ideal := fluid{}
		var rules []flows.Rule
		for host := range byte(1 + seed) {
			weight := float64(1 + dice.IntN(4))
			rules, ideal.weights = append(rules, hostRule(host+1, weight, 0)), append(ideal.weights, weight)
			ideal.queues = append(ideal.queues, make([]float64, flowsEach))
		}
		r := treeRig(t, rate, rules...)
		for index := range len(rules) * flowsEach { // so that they are no longer young
			r.send(from(byte(1+index/flowsEach), uint16(1+index%flowsEach), udpHeaders))
		}
		r.age(0)
		clear(r.nodes[len(r.table.flows)/2:])
		r.nodes[0] = bpfRemNode{}
		check(t, r.maps[bpfMapRemctlLock].Put(uint32(0), bpfRemLock{}))
		var errors []float64
		var servedUntil time.Duration
		for range packets {
			host, flow, size := dice.IntN(len(rules)), dice.IntN(flowsEach), 60+dice.IntN(1454)
			gap := min(time.Duration(dice.ExpFloat64()*float64(rate.Time(800))), 3*time.Second)
			r.advance(gap)
			r.send(from(byte(host+1), uint16(flow+1), size))
			now := time.Duration(r.nodes[0].ServedNs)
			ideal.serve(float64(rate.Bytes(now - servedUntil + gap)))
			servedUntil = now
			ideal.queues[host][flow] += float64(size)
			errors = append(errors, math.Abs(r.owed(byte(host+1), uint16(flow+1))-ideal.queues[host][flow]))
		}
		// A flow that has run empty is noticed a few packets late.
		slices.Sort(errors)
		if median, worst := errors[packets/2], errors[packets-1]; median > 150 || worst > 2*float64(units.FullFrame) {
			t.Errorf("seed %d: a flow's queue is off by %.0f bytes, and at worst by %.0f", seed, median, worst)
		}
	}
}

// drawTree returns groups and hosts with weights and rates, and their ideal, with one flow for each host.
func drawTree(dice *rand.Rand, link units.Rate) (rules []flows.Rule, root *maxmin.Node, hosts []*maxmin.Node) {
	const groups, hostCount = 5, 8
	root = &maxmin.Node{Most: math.Inf(1)}
	parents := []*maxmin.Node{root}
	for index := range groups + hostCount {
		rule, parent := hostRule(byte(index+1), float64(1+dice.IntN(3)), 0), dice.IntN(len(parents))
		node := &maxmin.Node{Weight: rule.Weight, Most: math.Inf(1)}
		if dice.IntN(2) == 0 {
			rule.Rate = link * units.Rate(0.05+dice.Float64()/2)
			node.Most = float64(rule.Rate)
		}
		rule.Parent, parents[parent].Children = flows.RuleID(parent), append(parents[parent].Children, node)
		if index < groups {
			rule.Prefixes, node.Children, parents = nil, []*maxmin.Node{{Weight: 1}}, append(parents, node)
		} else {
			hosts = append(hosts, node)
		}
		rules = append(rules, rule)
	}
	return rules, root, hosts
}

func TestSharesAreMaxMinFair(t *testing.T) {
	const rate, rounds, size = 200 * units.Kbit, 300, 1000
	for seed := range uint64(4) {
		rules, ideal, hosts := drawTree(rand.New(rand.NewPCG(seed, 1)), rate)
		ideal.Divide(float64(rate))
		r, first := treeRig(t, rate, rules...), byte(len(rules)-len(hosts)+1)
		sent, start, step := make([]float64, len(hosts)), monotonic(), rate.Time(3*size)
		for range rounds {
			// Each host keeps a few packets queued, as TCP's window would.
			for index := range hosts {
				for host := first + byte(index); r.owed(host, 1) < 4*size && !r.send(from(host, 1, size)).dropped; {
					sent[index] += size
					r.age(0)
				}
			}
			r.advance(step)
			r.sweep()
		}
		elapsed := rounds*step + monotonic() - start
		for index, host := range hosts {
			got := float64(units.RateOf(units.Bytes(sent[index]-r.owed(first+byte(index), 1)), elapsed))
			if math.Abs(got-host.Share) > 0.02*host.Share+0.002*float64(rate) {
				t.Errorf("seed %d: host %d got %.0f bit/s, want %.0f", seed, index, got, host.Share)
			}
		}
	}
}

func TestCPUsShareTheQueues(t *testing.T) {
	const senders, packets, size = 4, 4000, 50
	r := treeRig(t, slow, hostRule(1, 3, 0), hostRule(2, 1, 0))
	start := monotonic()
	var running sync.WaitGroup
	for sender := range senders {
		running.Go(func() {
			pin(t, sender)
			r.repeat(packets, from(byte(1+sender%2), uint16(1+sender), size), skb{})
		})
	}
	running.Wait()
	drained := float64(slow.Bytes(monotonic() - start))
	var owed float64
	for sender := range senders {
		owed += r.owed(byte(1+sender%2), uint16(1+sender))
	}
	for index := range r.nodes[:len(r.table.flows)] {
		owed += float64(r.nodes[index].First) / workPerByte
	}
	queued := float64(r.nodes[0].Backlog) / workPerByte
	for name, got := range map[string]float64{"the flows": owed, "the link": queued} {
		if sent := float64(senders * packets * size); got > sent || got < sent-drained-1 {
			t.Errorf("%s hold %.0f bytes of %.0f, and %.0f can have left", name, got, sent, drained)
		}
	}
	if totals := r.Flows().RuleTotals(); totals[1].Packets != 2*packets || totals[2].Packets != 2*packets {
		t.Errorf("the hosts' totals are %+v", totals)
	}
}

func TestLimitHoldsForAnyCrowdOfFlows(t *testing.T) {
	const limit, size = 100 * units.Kbit, 1000
	r := treeRig(t, units.Gbit, hostRule(1, 1, limit))
	r.link.Config.LimitNs = uint64(100 * time.Millisecond)
	check(t, r.Flows().SetPolicy(flows.Policy{HostEnd: flows.Source, Rules: []flows.Rule{hostRule(1, 1, limit)}}))
	start, due := monotonic(), 0
	for port := range uint16(2 * r.FlowSlots()) { // half of them find no slot
		if got := r.send(from(1, port, size)); got.skipsQueue() {
			due++
		}
	}
	elapsed, counters := limit.Bytes(monotonic()-start), r.counters()
	admitted := units.Bytes(size * (counters.Packets - counters.Limited))
	if admitted > elapsed+20*units.FullFrame || units.Bytes(due*size) > elapsed+size || counters.Overflowed > 0 {
		t.Errorf("%d bytes were admitted and %d packets left at once, in the time of %d: %+v",
			admitted, due, elapsed, counters)
	}
	if r.send(from(2, 1, size)).dropped {
		t.Error("another host's packet is dropped")
	}
}

func TestLimitHoldsUnderHTBWhileTheLinkOverflows(t *testing.T) {
	const limit = 10 * time.Second
	r := newRig(t, Config{Shaper: ShaperHTB, Rate: 2 * slow, Limit: limit, Fair: true}, PriceUpdate{Expiry: 1})
	check(t, r.Flows().SetPolicy(flows.Policy{HostEnd: flows.Source, Rules: []flows.Rule{hostRule(1, 1, slow)}}))
	r.repeat(1000, from(2, 1, 1000), skb{})
	if queue := time.Duration(r.link.Clocks.ModelNs) - monotonic(); queue > 2*limit {
		t.Errorf("the model holds %s that HTB has dropped", queue)
	}
	if r.repeat(1000, from(1, 1, 1000), skb{}); r.counters().Limited < 900 {
		t.Errorf("the limited host lost only %+v", r.counters())
	}
}

func TestEachAddressOfAPrefixHasItsOwnLimit(t *testing.T) {
	for _, each := range []bool{false, true} {
		prefixes := []netip.Prefix{netip.MustParsePrefix("10.0.0.0/24")}
		guests := flows.Rule{ID: 1, Prefixes: prefixes, Each: each, Rate: slow}
		r := treeRig(t, units.Gbit, guests, hostRule(3, 1, 0))
		r.repeat(20, from(1, 1, 1000), skb{})
		if wait := r.send(from(2, 1, 1000)).stamp - monotonic(); (wait < 1500*time.Millisecond) != each {
			t.Errorf("each %t: another address waits %s", each, wait)
		}
		if !r.send(from(3, 1, 1000)).skipsQueue() {
			t.Error("the longer prefix does not win")
		}
	}
}

func TestRulesKeepTheirTotalsAndLoseTheirPrefixes(t *testing.T) {
	r := treeRig(t, units.Gbit, hostRule(1, 1, slow), hostRule(2, 1, slow))
	r.send(from(2, 1, 100))
	changed := []flows.Rule{hostRule(3, 1, 0), hostRule(2, 2, 0)}
	check(t, r.Flows().SetPolicy(flows.Policy{HostEnd: flows.Source, Rules: changed}))
	if totals := r.Flows().RuleTotals(); len(totals) != 2 || totals[2].Bytes != 100 || totals[3].Bytes != 0 {
		t.Errorf("the totals are %+v", totals)
	}
	if !r.send(from(1, 1, 1000)).skipsQueue() {
		t.Error("a rule that is gone still holds")
	}
	if r.Flows().SetPolicy(flows.Policy{Rules: make([]flows.Rule, r.FlowSlots())}) == nil {
		t.Error("took more rules than fit")
	}
}

func TestTranslatedFlowBelongsToItsHost(t *testing.T) {
	r := treeRig(t, units.Gbit)
	policy := flows.Policy{HostEnd: flows.Source, BehindNAT: true, Rules: []flows.Rule{hostRule(7, 1, slow)}}
	check(t, r.Flows().SetPolicy(policy))
	sendLater := func() {
		r.table.flows[r.slots()[0]].LookupNs = 0
		r.send(from(1, 1, 1000))
	}
	r.repeat(13, from(1, 1, 1000), skb{})
	sendLater()
	large := r.Flows().AppendLarge(nil)
	if len(large) != 1 || len(r.Flows().AppendLarge(nil)) != 0 {
		t.Fatalf("the large flows are %+v", large)
	}
	check(t, r.Flows().Translate(large[0], netip.MustParseAddr("10.0.0.7")))
	if sendLater(); r.Flows().RuleTotals()[7].Bytes != 1000 || r.Flows().Owner(r.slots()[0]).Address.As4()[3] != 7 {
		t.Errorf("its owner is %+v", r.Flows().Owner(r.slots()[0]))
	}
}
