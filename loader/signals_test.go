package loader

import (
	"bytes"
	"encoding/binary"
	"math"
	"slices"
	"testing"
	"time"

	"github.com/remctl/remctl/internal/flows"
	"github.com/remctl/remctl/internal/units"
)

// The rates are so low that no allowance grows much while a test runs, however slow the machine.
const slow = 8 * units.Kbit

// fairRig has a link on which a full frame takes 1.5 s.
func fairRig(t *testing.T, update PriceUpdate) *rig {
	config := edt(slow)
	config.Fair, config.ECN, config.L4S = true, true, true
	return newRig(t, config, update)
}

func (o outcome) skipsQueue() bool { return !o.dropped && o.stamp <= monotonic() }

// age makes every flow an old one that last sent, and has been above its floor, for this much longer.
func (r *rig) age(by time.Duration) {
	for _, slot := range r.slots() {
		flow := &r.table.flows[slot]
		flow.CreditNs, flow.BornNs, flow.BusyNs = -int32(time.Second), 0, 0
		for _, moment := range []*uint64{&flow.ArrivalNs, &flow.AboveNs, &flow.SparedNs} {
			*moment -= min(uint64(by), max(*moment, 1)-1)
		}
	}
}

func (r *rig) slotOf(port uint16) int {
	slots := r.slots()
	return slots[slices.IndexFunc(slots, func(slot int) bool { return r.Flows().Key(slot).SourcePort == port })]
}

func TestLightFlowSkipsTheQueueAndPaysForIt(t *testing.T) {
	r := fairRig(t, PriceUpdate{})
	if r.repeat(20, sized(1500, 1), skb{}).skipsQueue() {
		t.Error("a bulk flow skips the queue")
	}
	before, light := r.booked(), r.counters().Light
	if !r.send(sized(200, 2)).skipsQueue() || r.counters().Light != light+1 {
		t.Errorf("a light flow waits: %+v", r.counters())
	}
	if paid := r.booked() - before; (paid - slow.Time(200)).Abs() > 5*time.Millisecond {
		t.Errorf("it took %s of the link", paid)
	}
}

func TestFlowIsServedAtItsShare(t *testing.T) {
	r, frame := treeRig(t, slow), from(1, 1, 1000)
	r.repeat(400, from(1, 2, 1000), skb{})
	r.send(frame)
	r.age(0)
	first := r.repeat(50, frame, skb{}).stamp
	if took := r.repeat(50, frame, skb{}).stamp - first; (took - (slow / 2).Time(50*1000)).Abs() > time.Second {
		t.Errorf("50 packets at half the link took %s", took)
	}
	r.repeat(600, frame, skb{})
	ahead := time.Duration(r.table.flows[r.slotOf(1)].DepartureNs - r.table.flows[r.slotOf(1)].StampNs)
	if (ahead - 20*time.Millisecond).Abs() > time.Microsecond {
		t.Errorf("the flow with the longest queue leaves %s ahead of its share", ahead)
	}
}

func TestFlowIsNotReorderedWhenItsShareRises(t *testing.T) {
	r, frame := treeRig(t, units.Mbit, hostRule(1, 1, slow)), from(1, 1, 1000)
	last := r.repeat(40, frame, skb{}).stamp
	check(t, r.Flows().SetPolicy(flows.Policy{}))
	r.table.flows[r.slots()[0]].LookupNs = 0
	if light, next := r.counters().Light, r.send(from(1, 1, 60)).stamp; next <= last || r.counters().Light != light {
		t.Errorf("the next packet leaves %s sooner: %+v", last-next, r.counters())
	}
}

func TestFlowStaysBehindItsOwnPacketsUnderHTB(t *testing.T) {
	r := newRig(t, Config{Shaper: ShaperHTB, Rate: slow, Limit: time.Hour, Fair: true}, PriceUpdate{Delay: time.Minute})
	r.repeat(20, sized(1000, 1), skb{})
	light := r.counters().Light
	r.advance(time.Second)
	if r.send(sized(60, 1)); light == 0 || light > 2 || r.counters().Light != light {
		t.Errorf("%d packets were light, and now %+v", light, r.counters())
	}
}

func TestPriceSetsHowOftenAFlowWithAQueueIsSignalled(t *testing.T) {
	signals := func(probability float64, expiry time.Duration) (bulk, light uint64) {
		update := PriceUpdate{Probability: probability, Expiry: expiry, FlowFloor: time.Millisecond, ByTime: true}
		r := fairRig(t, update)
		frame := datagram{ecn: ect0, port: 1, payload: 1000}.frame()
		r.repeat(30, frame, skb{})
		for port := range uint16(200) {
			r.age(20 * time.Millisecond)
			r.send(frame)
			r.send(sized(1000, 2+port))
		}
		return r.counters().Marked, r.counters().Dropped
	}
	low, lowLight := signals(0, 0)
	high, highLight := signals(0.5, 0)
	if dead, _ := signals(0.5, 1); low == 0 || high < 2*low || dead+lowLight+highLight > 0 {
		t.Errorf("%d marks at no price, %d at a high one and %d without a pricer; flows with no queue lost %d",
			low, high, dead, lowLight+highLight)
	}
}

func TestSmallPacketsWithoutAQueueAreMarkedAtThePrice(t *testing.T) {
	const probes, probability = 800, 0.25
	r := fairRig(t, PriceUpdate{Probability: probability, FlowFloor: time.Millisecond, ByTime: true})
	r.Configure(Config{Shaper: ShaperEDT, Rate: 400 * units.Gbit, Fair: true, ECN: true})
	for range probes {
		r.send(datagram{ecn: ect0, port: 1}.frame())
		r.send(sized(100, 2))
	}
	// Five standard deviations.
	if got := r.counters(); math.Abs(float64(got.Marked)-probes*probability) > 62 || got.Dropped > 0 {
		t.Errorf("%+v", got)
	}
}

func TestFIFODropsFromAFloodThatIgnoresMarks(t *testing.T) {
	flood := datagram{ecn: ect0, payload: 100}.frame()
	for _, shaper := range []Shaper{ShaperEDT, ShaperHTB} {
		for name, frame := range map[string][]byte{"flood": flood, "ARP": controlFrames(wrapping{})["ARP"]} {
			config := Config{Shaper: shaper, Rate: slow, Limit: time.Hour, Fair: true, ECN: true}
			r := newRig(t, config, PriceUpdate{Delay: 20 * time.Second, ByTime: true})
			r.repeat(300, frame, skb{})
			r.update.Probability = 0.89
			r.repeat(10, frame, skb{})
			if got := r.counters(); (got.Policed > 0) != (shaper == ShaperHTB && name == "flood") {
				t.Errorf("shaper %d, %s: %+v", shaper, name, got)
			}
		}
	}
}

// Every sample of a stalled device once paused the model again, so that the link stayed shut long after it.
func TestStalledDeviceDoesNotPauseTheLinkForLong(t *testing.T) {
	const limit = 10 * time.Second
	r := newRig(t, Config{Shaper: ShaperEDT, Rate: slow, Limit: limit, Fair: true}, PriceUpdate{Delay: 2 * limit})
	for range 100 {
		r.send(sized(1000, 1))
	}
	if pause := time.Duration(r.nodes[0].ServedNs) - monotonic(); pause > limit || r.counters().Overflowed == 0 {
		t.Errorf("the link pauses for %s: %+v", pause, r.counters())
	}
}

func TestYoungFlowGoesFirstInItsHost(t *testing.T) {
	r := treeRig(t, 100*units.Kbit)
	r.repeat(200, from(1, 1, 1000), skb{})
	r.repeat(200, from(2, 2, 1000), skb{})
	r.sweep()
	host := &r.nodes[r.table.flows[r.slotOf(1)].HostNode]
	host.First = 0
	if !r.send(from(1, 3, 1000)).skipsQueue() || host.First != 1000*workPerByte || r.owed(1, 3) != 0 {
		t.Errorf("its host has %d bytes to go first", host.First/workPerByte)
	}
	if r.repeat(5, from(1, 3, 1000), skb{}).skipsQueue() {
		t.Error("its host lets any amount go first")
	}
}

func TestL4SIsMarkedByItsOwnQueueOnly(t *testing.T) {
	for _, c := range []struct {
		ecn    uint8
		l4s    bool
		expiry time.Duration
		marked bool
	}{{ect1, true, 0, true}, {ect0, true, 0, false}, {ect1, false, 0, false}, {ect1, true, 1, false}} {
		r, frame := fairRig(t, PriceUpdate{Expiry: c.expiry}), datagram{ecn: c.ecn, payload: 1472}.frame()
		r.link.Config.L4s = flag(c.l4s)
		r.repeat(100, sized(1500, 2), skb{})
		if r.repeat(2, frame, skb{}); r.counters().Marked > 0 {
			t.Errorf("%+v: marked without a queue of its own", c)
		}
		r.age(0)
		if r.repeat(20, frame, skb{}); (r.counters().Marked > 0) != c.marked {
			t.Errorf("%+v: %+v", c, r.counters())
		}
	}
}

func TestWashKeepsAMark(t *testing.T) {
	eachKind(func(name string, d datagram) {
		r := newRig(t, Config{ECN: true, Wash: true}, certain)
		got := r.send(d.with(ect0).frame()).frame
		if d.washed = true; !bytes.Equal(got, d.with(ce).frame()) {
			t.Errorf("%s: %x", name, got)
		}
	})
}

func TestProbesSkipTheQueueButCannotFlood(t *testing.T) {
	const token, offered = 0x0102030405060708, 1000
	r, frame := newRig(t, edt(units.Mbit), certain), sized(100, 1)
	r.book(time.Hour)
	r.link.Line.ProbeToken = token
	if !r.send(frame).dropped {
		t.Error("a packet without the token passed")
	}
	binary.NativeEndian.PutUint64(frame[92:], token)
	start := monotonic()
	if !r.send(frame).skipsQueue() {
		t.Error("a probe waits")
	}
	r.repeat(offered, frame, skb{})
	if passed := offered + 1 - r.counters().Dropped; passed > 22+uint64((monotonic()-start)/(5*time.Millisecond)) {
		t.Errorf("%d copies of the probe passed", passed)
	}
}
