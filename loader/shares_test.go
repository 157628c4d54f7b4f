package loader

import (
	"bytes"
	"encoding/binary"
	"testing"
	"time"

	"github.com/remctl/remctl/internal/flows"
	"github.com/remctl/remctl/internal/units"
)

// The rates are so low that no allowance grows much while a test runs, however slow the machine.
const slow = 8 * units.Kbit

// fairRig has a queue of an hour, which only flows within their share skip.
func fairRig(t *testing.T, update PriceUpdate) *rig {
	config := edt(units.Mbit)
	config.Fair, config.ECN, config.L4S = true, true, true
	r := newRig(t, config, update)
	r.book(time.Hour)
	return r
}

func (o outcome) skipsQueue() bool { return !o.dropped && o.stamp <= monotonic() }

// give gives the flow of frame a share, as if it had sent nothing yet, and returns its slot.
func (r *rig) give(frame []byte, share flows.Share) int {
	r.send(frame)
	slot := r.Flows().AppendNew(nil)[0]
	r.Flows().Release(slot)
	r.Flows().SetShare(slot, r.Flow(slot).Hash, share)
	flow := &r.table.flows[slot]
	flow.PaceNs, flow.DepartureNs, flow.GoneNs = 0, 0, 0
	return slot
}

func TestLightFlowSkipsTheQueueAndPaysForIt(t *testing.T) {
	r := fairRig(t, PriceUpdate{LightRate: slow, BudgetRate: units.Gbit})
	if r.repeat(20, sized(1500, 1), skb{}).skipsQueue() {
		t.Error("a bulk flow skips the queue")
	}
	before, light := r.booked(), r.counters().Light
	if !r.send(sized(200, 2)).skipsQueue() || r.counters().Light != light+1 {
		t.Errorf("a light flow waits: %+v", r.counters())
	}
	checkDuration(t, "the light packet", r.booked()-before, 200, units.Mbit)
}

func TestFlowIsServedAtItsShareUntilItsTurnIsSooner(t *testing.T) {
	r, frame := fairRig(t, PriceUpdate{}), sized(1000, 1)
	r.give(frame, flows.Share{Rate: slow})
	first := r.repeat(100, frame, skb{}).stamp
	checkDuration(t, "100 packets at the share", r.repeat(100, frame, skb{}).stamp-first, 100*1000, slow)
	r.repeat(4000, frame, skb{})
	if turn, got := r.booked(), r.send(frame).stamp; got != turn {
		t.Errorf("after an hour's worth of its share it leaves %s before its turn", turn-got)
	}
}

func TestLightFlowIsMarkedButNotDropped(t *testing.T) {
	r := fairRig(t, PriceUpdate{Probability: 1, LightRate: slow, BudgetRate: units.Gbit})
	r.link.Config.LimitNs = uint64(50 * time.Minute) // the queue is over its limit too
	checkMarked(r, "light", datagram{ecn: ect0})
	if got := r.send(sized(200, 2)); !got.skipsQueue() || r.counters().Spared != 1 {
		t.Errorf("dropped %t, %+v", got.dropped, r.counters())
	}
}

func TestFlowIsNotReorderedWhenItsShareRises(t *testing.T) {
	r, frame := fairRig(t, PriceUpdate{}), sized(1500, 1)
	slot := r.give(frame, flows.Share{Rate: slow})
	queued := r.repeat(20, frame, skb{}).stamp
	r.Flows().SetShare(slot, r.Flow(slot).Hash, flows.Share{Rate: units.Gbit, Light: true})
	r.table.flows[slot].PaceNs = 0
	light := r.counters().Light
	if got := r.send(frame); r.counters().Light != light || got.stamp != queued+1 {
		t.Errorf("leaves %s after its predecessor, want right behind it: %+v", got.stamp-queued, r.counters())
	}
}

// HTB keeps no departure times, so only the choice of queue keeps a flow in order.
func TestFlowStaysBehindItsOwnPacketsUnderHTB(t *testing.T) {
	config, frame := edt(units.Mbit), sized(1500, 1)
	config.Shaper, config.Fair = ShaperHTB, true
	r := newRig(t, config, PriceUpdate{})
	r.book(time.Minute)
	slot := r.give(frame, flows.Share{Rate: slow})
	r.repeat(20, frame, skb{}) // these join the bulk queue
	r.Flows().SetShare(slot, r.Flow(slot).Hash, flows.Share{Rate: units.Gbit, Light: true})
	flow, light := &r.table.flows[slot], r.counters().Light
	flow.PaceNs, flow.DepartureNs = 0, 0
	if r.send(frame); r.counters().Light != light {
		t.Error("a packet took the light queue while its predecessors wait in the other")
	}
	flow.PaceNs, flow.DepartureNs, flow.GoneNs = 0, 0, 0
	if r.send(frame); r.counters().Light != light+1 {
		t.Error("the flow does not get the light queue once they have left")
	}
}

func TestNewFlowsShareOneBudget(t *testing.T) {
	const crowd, size = 200, 1000
	r, start := fairRig(t, PriceUpdate{LightRate: slow, BudgetRate: slow}), monotonic()
	r.give(sized(size, 1000), flows.Share{Rate: slow})
	for port := range uint16(crowd) {
		r.send(sized(size, port))
	}
	if light, most := r.counters().Light, 10+uint64(slow.Bytes(monotonic()-start)/size); light < 2 || light > most {
		t.Errorf("%d of %d new flows skipped the queue, want 2 to %d", light, crowd, most)
	}
	if !r.send(sized(100, crowd)).skipsQueue() || !r.send(sized(size, 1000)).skipsQueue() {
		t.Error("the crowd has pushed out a small packet, or a flow with a share")
	}
}

func TestWeightsAndHostsScaleTheProbability(t *testing.T) {
	const packets, m = 20_000, 0.01
	for want, share := range map[float64]flows.Share{
		0:    {},
		0.03: {Weight: 3},
		0.11: {Weight: 1, HostWeight: 2, LimitedHost: 1},
		1:    {Weight: 200},
	} {
		r, frame := fairRig(t, PriceUpdate{}), sized(60, 1)
		slot := r.give(frame, share)
		r.Flows().SetHost(1, units.Gbit, 0.05)
		r.update.Probability = m
		r.repeat(packets, frame, skb{})
		checkCount(t, MarkingSpaced, uint64(r.Flows().Count(slot).Dropped), packets, want)
	}
}

func TestFlowsLimitLeavesItItsShare(t *testing.T) {
	const offered = 1000
	for name, limit := range map[string]func(r *rig, frame []byte) int{
		"share": func(r *rig, frame []byte) int {
			return r.give(frame, flows.Share{Rate: slow, Limit: time.Millisecond})
		},
		"Police": func(r *rig, frame []byte) int {
			slot := r.give(frame, flows.Share{})
			r.Police(slot, r.Flow(slot).Hash, monotonic())
			return slot
		},
	} {
		r, frame := fairRig(t, PriceUpdate{HogRate: slow}), datagram{ecn: ect0, payload: 1000}.frame()
		start, slot := monotonic(), limit(r, frame)
		r.repeat(offered, frame, skb{})
		got, most := r.counters(), 3+uint64(slow.Bytes(monotonic()-start)/1000)
		if passed := offered - got.Policed; passed < 1 || passed > most {
			t.Errorf("%s: %d passed, want 1 to %d: %+v", name, passed, most, got)
		}
		if r.update.Expiry = 1; r.send(frame).dropped {
			t.Errorf("%s: the limit outlasts the price", name)
		}
		r.update.Expiry = 0
		if r.Police(slot, 0, monotonic()); r.send(frame).dropped {
			t.Errorf("%s: the limit outlasts the release", name)
		}
	}
}

func TestControlTrafficIsNotPoliced(t *testing.T) {
	r, frame := fairRig(t, PriceUpdate{}), controlFrames(wrapping{})["ARP"]
	r.give(frame, flows.Share{Rate: slow, Limit: time.Millisecond})
	if r.repeat(1000, frame, skb{}); r.counters().Policed != 0 {
		t.Errorf("%+v", r.counters())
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
		r.give(frame, flows.Share{Rate: slow})
		before := r.counters().Marked
		r.repeat(3, frame, skb{})
		if r.counters().Marked != before {
			t.Errorf("%+v: marked without a queue of its own", c)
		}
		if r.repeat(20, frame, skb{}); (r.counters().Marked > before) != c.marked {
			t.Errorf("%+v: %+v", c, r.counters())
		}
	}
}

func TestHostsRateIsALinkOfItsOwn(t *testing.T) {
	r, frame := fairRig(t, PriceUpdate{}), sized(1000, 1)
	r.give(frame, flows.Share{Rate: slow, LimitedHost: 1})
	r.book(0)
	r.link.Config.LimitNs = uint64(2 * time.Second)
	r.Flows().SetHost(1, 2*slow, 0)
	first := r.repeat(20, frame, skb{}).stamp
	checkDuration(t, "20 packets at the host's rate", r.repeat(20, frame, skb{}).stamp-first, 20*1000, 2*slow)
	if !r.repeat(100, frame, skb{}).dropped {
		t.Errorf("its queue has no limit: %s", r.Flows().HostQueue(1, monotonic()))
	}
	if r.Flows().SetHost(1, 100*units.Kbit, 0); r.send(frame).dropped {
		t.Error("the queue from its old rate blocks it")
	}
}

func TestLimitedHostCannotFillTheLinkPastItsLimit(t *testing.T) {
	r, frame := fairRig(t, PriceUpdate{}), sized(1000, 1)
	r.give(frame, flows.Share{Rate: slow, LimitedHost: 1})
	r.Flows().SetHost(1, slow, 0)
	r.link.Config.LimitNs = uint64(100 * time.Millisecond)
	r.book(0)
	if r.repeat(100, frame, skb{}); r.booked()-monotonic() > 120*time.Millisecond {
		t.Errorf("it has booked %s of the link", r.booked()-monotonic())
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

func TestIncomingDropsAreChargedForHalfTheLinkAtMost(t *testing.T) {
	for _, ingress := range []bool{false, true} {
		config := edt(80 * units.Kbit)
		config.Ingress = ingress
		r, start := newRig(t, config, certain), monotonic()
		before := r.book(time.Hour)
		r.repeat(1000, sized(100, 1), skb{}) // 10 ms each
		charged, most := r.booked()-before, 60*time.Millisecond+(monotonic()-start)/2
		if (charged >= 50*time.Millisecond) != ingress || charged > most {
			t.Errorf("ingress %t: the drops took %s of the link", ingress, charged)
		}
	}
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
