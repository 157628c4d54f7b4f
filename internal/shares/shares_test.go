package shares

import (
	"math"
	"math/rand/v2"
	"net/netip"
	"testing"
	"time"

	"github.com/remctl/remctl/internal/flows"
	"github.com/remctl/remctl/internal/units"
)

const (
	ms   = time.Millisecond
	mbit = units.Mbit
)

// sender is a flow of full TCP frames at a fixed rate.
type sender struct {
	rate  units.Rate
	host  byte
	class flows.Class
	loss  float64 // of what it offers

	count flows.Count
	share flows.Share
	owner flows.Owner
}

// table stands in for the datapath and for the directory of hosts.
type table struct {
	flows.Table
	senders []*sender
	rules   map[byte]flows.Host
	hosts   [3]units.Rate
	asked   int // for large flows
	now     time.Duration
	sharer  Sharer
}

func newTable(senders ...*sender) *table {
	t := &table{senders: senders, now: time.Hour}
	t.sharer = Sharer{Table: t, Directory: t, NewLaw: func(units.Rate) HostLaw { return nil }}
	for slot, s := range senders {
		s.count = flows.Count{Hash: uint32(slot + 1), Class: s.class}
	}
	return t
}

func (t *table) Slots() int                                     { return len(t.senders) }
func (t *table) Count(slot int) flows.Count                     { return t.senders[slot].count }
func (t *table) SetShare(slot int, _ uint32, share flows.Share) { t.senders[slot].share = share }
func (t *table) SetOwner(slot int, owner flows.Owner)           { t.senders[slot].owner = owner }
func (t *table) LimitedHosts() int                              { return len(t.hosts) - 1 }
func (t *table) HostQueue(int, time.Duration) time.Duration     { return 0 }
func (t *table) SetHost(host int, rate units.Rate, _ float64)   { t.hosts[host] = rate }

func (t *table) Key(slot int) flows.Key {
	return flows.Key{Source: netip.AddrFrom4([4]byte{10, 0, 0, t.senders[slot].host}), Protocol: 6}
}

func (t *table) Release(slot int) {
	s := t.senders[slot]
	s.count, s.share = flows.Count{Hash: s.count.Hash, Class: s.class}, flows.Share{}
}

func (t *table) AppendNew(slots []int) []int {
	for slot, s := range t.senders {
		if s.share.Rate == 0 && s.count.Bytes > 0 {
			slots = append(slots, slot)
		}
	}
	return slots
}

func (t *table) HostOf(key flows.Key, large bool) (flows.Host, bool) {
	if large {
		t.asked++
	}
	host := t.rules[key.Source.As4()[3]]
	host.ID = netip.PrefixFrom(key.Source, 32)
	return host, false
}

func (t *table) run(duration time.Duration, link Link) {
	const period = 10 * ms
	for end := t.now + duration; t.now < end; t.now += period {
		for _, s := range t.senders {
			before := s.count.Packets
			s.count.Bytes += uint64(s.rate.Bytes(period))
			s.count.Packets = uint32(s.count.Bytes / uint64(units.FullFrame))
			s.count.Refused += uint32(math.Ceil(float64(s.count.Packets-before) * s.loss / (1 - s.loss)))
		}
		t.sharer.Step(t.now, link)
	}
}

func congested(rate units.Rate) Link {
	return Link{Rate: rate, Wait: 5 * ms, Target: 5 * ms, Probability: 1e-5}
}

func near(t *testing.T, what string, got, want units.Rate) {
	t.Helper()
	if !(math.Abs(float64(got/want)-1) < 0.03) {
		t.Errorf("%s is %s, want %s", what, got, want)
	}
}

func TestFairSplitsAreFixedPointsWithEvenWeights(t *testing.T) {
	for name, c := range map[string]struct {
		senders []*sender
		rules   map[byte]flows.Host
	}{
		"flows":   {senders: []*sender{{rate: 50 * mbit}, {rate: 50 * mbit}}},
		"hosts":   {senders: []*sender{{rate: 50 * mbit}, {rate: 25 * mbit, host: 1}, {rate: 25 * mbit, host: 1}}},
		"weights": {[]*sender{{rate: 75 * mbit}, {rate: 25 * mbit, host: 1}}, map[byte]flows.Host{0: {Weight: 3}}},
		"classes": {senders: []*sender{
			{rate: 68.75 * mbit}, {rate: 25 * mbit, class: flows.Voice}, {rate: 6.25 * mbit, class: flows.Bulk},
		}},
		"bulk alone": {senders: []*sender{{rate: 100 * mbit, class: flows.Bulk}}},
	} {
		table := newTable(c.senders...)
		table.rules = c.rules
		table.run(5*time.Second, congested(100*mbit))
		for _, s := range c.senders {
			near(t, name+": a share", s.owner.Share, s.rate)
			if s.share.Light || math.Abs(s.share.Weight-1) > 0.2 {
				t.Errorf("%s: the flow of %s has %+v", name, s.rate, s.share)
			}
		}
	}
}

func TestOnlyThoseOverTheirShareAreMarked(t *testing.T) {
	call, under, over := &sender{rate: 5 * mbit}, &sender{rate: 40 * mbit}, &sender{rate: 55 * mbit}
	newTable(call, under, over).run(5*time.Second, congested(100*mbit))
	if !call.share.Light || call.share.Weight != 0 || under.share.Weight != 0 || over.share.Weight < 1.8 {
		t.Errorf("%+v\n%+v\n%+v", call.share, under.share, over.share)
	}
}

func TestWeightsAverageOneAndEveryShareIsUsable(t *testing.T) {
	for seed := range uint64(200) {
		random := rand.New(rand.NewPCG(seed, 0))
		rate := units.Rate(math.Pow(10, 6+5*random.Float64()))
		senders, rules := make([]*sender, 1+random.IntN(30)), map[byte]flows.Host{}
		var total, weighted float64
		for index := range senders {
			senders[index] = &sender{
				rate: units.Rate(0.1 + random.Float64()), host: byte(random.IntN(4)),
				class: flows.Class(random.IntN(4)),
			}
			rules[senders[index].host] = flows.Host{Weight: math.Pow(10, 2*random.Float64()-1)}
			total += float64(senders[index].rate)
		}
		for _, s := range senders {
			s.rate *= rate / units.Rate(total)
		}
		table := newTable(senders...)
		table.rules = rules
		link := congested(rate)
		link.Probability = 1e-9
		table.run(6*time.Second, link)
		for _, s := range senders {
			if weighted += float64(s.rate/rate) * s.share.Weight; !(s.share.Rate > 0 && s.share.Rate <= rate) {
				t.Fatalf("seed %d: a share of %s on a link of %s", seed, s.share.Rate, rate)
			}
		}
		if !(math.Abs(weighted-1) < 0.1) {
			t.Errorf("seed %d: the weights average %.3f", seed, weighted)
		}
	}
}

func TestLimitFallsForAFloodAndLiftsWhenItYields(t *testing.T) {
	flood := &sender{rate: 10 * mbit, loss: 0.7}
	table, link := newTable(flood), congested(10*mbit)
	link.Wait = 100 * ms
	if table.run(200*ms, link); flood.share.Limit != 0 {
		t.Errorf("a limit of %s before TCP could have reacted", flood.share.Limit)
	}
	table.run(time.Second, link)
	link.Wait = 2 * ms
	if table.run(5*time.Second, link); flood.share.Limit != link.Target/2 || !table.sharer.IsBusy() {
		t.Errorf("the flood's limit is %s", flood.share.Limit)
	}
	flood.loss = 0
	if table.run(2*time.Second, link); flood.share.Limit != 0 || table.sharer.IsBusy() {
		t.Errorf("its limit stays at %s", flood.share.Limit)
	}
}

// A slow start on a long path comes in bursts, which a low limit cuts however little the flow sends in all.
func TestLimitLiftsForAFlowUnderItsShareThatStillLoses(t *testing.T) {
	bursty := &sender{rate: 5 * mbit, loss: 0.7}
	table, link := newTable(bursty, &sender{rate: 5 * mbit}), congested(10*mbit)
	link.Wait = 100 * ms
	if table.run(time.Second, link); bursty.share.Limit == 0 {
		t.Fatal("it has no limit while it floods")
	}
	bursty.rate, bursty.loss, link.Wait = mbit, 0.2, 0
	if table.run(2*time.Second, link); bursty.share.Limit != 0 {
		t.Errorf("its limit stays at %s", bursty.share.Limit)
	}
}

func TestLimitedHostsTakeTurnsInTheDatapath(t *testing.T) {
	senders := []*sender{{rate: mbit}, {rate: mbit, host: 1}, {host: 2}}
	table := newTable(senders...)
	table.rules = map[byte]flows.Host{0: {Rate: mbit}, 1: {Rate: 2 * mbit}, 2: {Rate: 3 * mbit}}
	table.run(time.Second, congested(100*mbit))
	senders[0].rate, senders[2].rate = 0, mbit
	table.run(2*time.Second, congested(100*mbit))
	if senders[0].share != (flows.Share{}) {
		t.Errorf("an idle flow keeps %+v", senders[0].share)
	}
	for _, s := range senders[1:] {
		near(t, "a host's rate", table.hosts[s.share.LimitedHost], table.rules[s.host].Rate)
	}
}

func TestLookupsAreBoundedAndReachEveryFlow(t *testing.T) {
	senders := make([]*sender, 1000)
	for index := range senders {
		senders[index] = &sender{rate: 10 * mbit}
	}
	table, link := newTable(senders...), congested(10*units.Gbit)
	if table.run(time.Second, link); table.asked > lookupsPerSecond*11/10 {
		t.Errorf("%d lookups in a second", table.asked)
	}
	if table.run(3*time.Second, link); table.asked != len(senders) {
		t.Errorf("%d lookups for %d flows", table.asked, len(senders))
	}
	if allocations := testing.AllocsPerRun(3, func() { table.run(100*ms, link) }); allocations != 0 {
		t.Errorf("%g allocations while the flows stay the same", allocations)
	}
	if table.sharer.Stop(); senders[0].share != (flows.Share{}) || table.sharer.flows != nil {
		t.Error("Stop keeps the flows")
	}
}

// BenchmarkScan reports the time for each flow in a scan, to be set against scanTimePerFlow.
func BenchmarkScan(b *testing.B) {
	senders := make([]*sender, 16_000)
	for index := range senders {
		senders[index] = &sender{rate: mbit + units.Rate(index), host: byte(index)}
	}
	table, link := newTable(senders...), congested(16*units.Gbit)
	table.run(time.Second, link)
	for b.Loop() {
		for _, s := range senders {
			s.count.Bytes, s.count.Packets = s.count.Bytes+uint64(s.rate.Bytes(400*ms)), s.count.Packets+33
		}
		table.now += 400 * ms
		table.sharer.Step(table.now, link)
	}
	b.ReportMetric(float64(b.Elapsed().Nanoseconds())/float64(b.N*len(senders)), "ns/flow")
}
