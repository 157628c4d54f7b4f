package loader

import (
	"testing"
	"time"

	"github.com/remctl/remctl/internal/units"
)

// The rates are so low that no allowance grows much while a test runs, however slow the machine.
const slow = 8 * units.Kbit

// fairRig has a queue of an hour, which only light packets skip.
func fairRig(t *testing.T, quote Quote) *rig {
	config := edt(units.Mbit)
	config.Fair, config.ECN = true, true
	r := newRig(t, config, quote)
	r.book(time.Hour)
	return r
}

func (o outcome) skipsQueue() bool { return !o.dropped && o.stamp <= monotonic() }

// slots returns the slots of the flow table that have seen traffic.
func (r *rig) slots() (used []int) {
	for slot := range r.FlowSlots() {
		if r.Flow(slot).Bytes > 0 {
			used = append(used, slot)
		}
	}
	return used
}

func TestFlowsAreRecognisedInEveryWrapping(t *testing.T) {
	eachKind(func(name string, d datagram) {
		r := fairRig(t, Quote{LightRate: slow})
		for turn := range 9 {
			d.port, d.ecn = uint16(turn%3), uint8(turn/3)
			r.send(d.frame())
		}
		slots := r.slots()
		if len(slots) != 3 || r.Flow(slots[0]).Bytes != units.Bytes(3*len(d.frame())) {
			t.Errorf("%s: 3 flows took the slots %v", name, slots)
		}
	})
}

func TestLightFlowSkipsTheQueueAndPaysForIt(t *testing.T) {
	r := fairRig(t, Quote{LightRate: slow, BudgetRate: units.Gbit})
	if r.repeat(20, sized(1500, 1), skb{}).skipsQueue() {
		t.Error("a bulk flow skips the queue")
	}
	before, light := r.booked(), r.counters().Light
	if !r.send(sized(200, 2)).skipsQueue() || r.counters().Light != light+1 {
		t.Errorf("a light flow waits: %+v", r.counters())
	}
	checkDuration(t, "the light packet", r.booked()-before, 200, units.Mbit)
}

func TestLightFlowIsMarkedButNotDropped(t *testing.T) {
	r := fairRig(t, Quote{Probability: 1, LightRate: slow, BudgetRate: units.Gbit})
	r.link.Config.LimitNs = uint64(time.Second) // the queue is over its limit too
	checkMarked(r, "light", datagram{ecn: ect0})
	if got := r.send(sized(200, 2)); !got.skipsQueue() || r.counters().Spared != 1 {
		t.Errorf("dropped %t, %+v", got.dropped, r.counters())
	}
}

func TestFlowThatTurnsLightIsNotReordered(t *testing.T) {
	r := fairRig(t, Quote{LightRate: slow, BudgetRate: units.Gbit})
	queued := r.repeat(20, sized(1500, 1), skb{}).stamp
	for set := range r.flows { // as after a long pause
		for way := range r.flows[set].Ways {
			r.flows[set].Ways[way].PaceNs = 0
		}
	}
	light := r.counters().Light
	if got := r.send(sized(100, 1)); r.counters().Light != light+1 || got.stamp != queued {
		t.Errorf("leaves %s after its predecessor, want right behind it: %+v", got.stamp-queued, r.counters())
	}
}

func TestLightFlowsShareOneBudget(t *testing.T) {
	const flows, size = 200, 1000
	r, start := fairRig(t, Quote{LightRate: slow, BudgetRate: slow}), monotonic()
	for port := range uint16(flows) {
		r.send(sized(size, port))
	}
	if light, most := r.counters().Light, 10+uint64(slow.Bytes(monotonic()-start)/size); light == 0 || light > most {
		t.Errorf("%d of %d new flows skipped the queue, want 1 to %d", light, flows, most)
	}
	if !r.send(sized(100, flows)).skipsQueue() {
		t.Error("the crowd has pushed out a small packet")
	}
}

func TestCrowdOfFlowsKeepsOrderInFixedMemory(t *testing.T) {
	r := fairRig(t, Quote{LightRate: slow, BudgetRate: slow})
	memory := func() (total uint64) {
		for _, m := range r.maps {
			info, err := m.Info()
			check(t, err)
			size, _ := info.Memlock()
			total += size
		}
		return total
	}
	before, last := memory(), make([]time.Duration, 2*r.FlowSlots())
	for turn := range 2 * len(last) {
		port := turn % len(last)
		got := r.send(sized(60, uint16(port)))
		if got.dropped || (last[port] > monotonic() && got.stamp < last[port]) {
			t.Fatalf("flow %d: dropped %t, leaves %s before its predecessor", port, got.dropped, last[port]-got.stamp)
		}
		last[port] = got.stamp
	}
	var counted units.Bytes
	for _, slot := range r.slots() {
		counted += r.Flow(slot).Bytes
	}
	if want := units.Bytes(2 * len(last) * 60); counted != want {
		t.Errorf("the table has counted %d bytes of %d", counted, want)
	}
	if after := memory(); before == 0 || after != before || after > 1<<20 {
		t.Errorf("the maps took %d bytes, and now %d", before, after)
	}
}

// police has the flow of frame policed, and returns its slot.
func (r *rig) police(frame []byte) int {
	r.send(frame)
	slot := r.slots()[0]
	r.Police(slot, r.Flow(slot).Hash, monotonic())
	return slot
}

func TestPolicedFlowIsHeldToItsAllowance(t *testing.T) {
	const offered = 1000
	r, frame := fairRig(t, Quote{HogRate: slow}), datagram{ecn: ect0, payload: 1000}.frame()
	start := monotonic()
	slot := r.police(frame)
	r.repeat(offered, frame, skb{})
	got, most := r.counters(), 3+uint64(slow.Bytes(monotonic()-start)/1000)
	if passed := offered - got.Policed; passed < 1 || passed > most {
		t.Errorf("%d passed, want 1 to %d: %+v", passed, most, got)
	}
	if r.send(sized(1000, 2)).dropped {
		t.Error("another flow is policed too")
	}
	if r.quote.Expiry = 1; r.send(frame).dropped {
		t.Error("policing outlasts the price")
	}
	r.quote.Expiry = 0
	if r.Police(slot, 0, monotonic()); r.send(frame).dropped {
		t.Error("policing outlasts the release")
	}
}

func TestControlTrafficIsNotPoliced(t *testing.T) {
	r, frame := fairRig(t, Quote{HogRate: slow}), controlFrames(wrapping{})["ARP"]
	r.police(frame)
	if r.repeat(1000, frame, skb{}); r.counters().Policed != 0 {
		t.Errorf("%+v", r.counters())
	}
}

func TestFlowCountsItsDrops(t *testing.T) {
	r := fairRig(t, certain)
	r.repeat(5, sized(100, 1), skb{})
	if got := r.Flow(r.slots()[0]); got.Drops != 5 || got.Bytes != 500 || got.Hash == 0 {
		t.Errorf("%+v", got)
	}
}
