package loader

import (
	"math"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/remctl/remctl/internal/units"
)

func edt(rate units.Rate) Config {
	return Config{Shaper: ShaperEDT, Rate: rate, Limit: 24 * time.Hour}
}

// checkDuration allows for the fixed-point cost, and for the nanosecond that each CPU may carry over.
func checkDuration(t *testing.T, what string, got time.Duration, wire float64, rate units.Rate) {
	t.Helper()
	if want := wire * 8e9 / float64(rate); math.Abs(float64(got)-want) > 2e-6*want+4 {
		t.Errorf("%s at %s took %d ns, want %.1f", what, rate, got, want)
	}
}

func TestDepartureTimesByArithmetic(t *testing.T) {
	const packets = 1000
	rates := []units.Rate{
		100 * units.Kbit, 1.5 * units.Mbit, 19 * units.Mbit, units.Gbit, 25 * units.Gbit, 333 * units.Gbit,
		400 * units.Gbit,
	}
	for _, line := range []struct {
		name         string
		framing      units.Framing
		small, large float64 // wire bytes of a 54-byte and a 1514-byte frame
	}{
		{"plain", units.Framing{}, 54, 1514},
		{"Ethernet", units.Framing{Overhead: 24, MPU: 84}, 84, 1538},
		{"negative overhead", units.Framing{Overhead: -14}, 40, 1500},
		{"ATM", units.Framing{Overhead: 26, LinkLayer: units.ATM}, 2 * 53, 33 * 53},
		{"ATM with full cells", units.Framing{Overhead: 22, MPU: 144, LinkLayer: units.ATM}, 3 * 53, 32 * 53},
		{"PTM", units.Framing{Overhead: 8, LinkLayer: units.PTM}, 62 * 65.0 / 64, 1522 * 65.0 / 64},
	} {
		for _, rate := range rates {
			config := edt(rate)
			config.Framing = line.framing
			r := newRig(t, config, PriceUpdate{})
			for size, wire := range map[int]float64{54: line.small, 1514: line.large} {
				start := r.book(time.Hour)
				last := r.repeat(packets+1, sized(size, 1), skb{})
				checkDuration(t, line.name, last.stamp-start, packets*wire, rate)
			}
			frame, context := offloaded(notECT, 3, 1514-udpHeaders, 54-udpHeaders)
			start := r.book(time.Hour)
			last := r.repeat(packets+1, frame, context)
			checkDuration(t, line.name+", offloaded", last.stamp-start, packets*(2*line.large+line.small), rate)
		}
	}
}

func TestCPUsShareOneClock(t *testing.T) {
	const senders, bursts, burst = 4, 100, 200
	r, frame := newRig(t, edt(10*units.Gbit), PriceUpdate{}), sized(1000, 1)
	start, stamps := r.book(time.Hour), make([]time.Duration, senders*bursts)
	var running sync.WaitGroup
	for sender := range senders {
		running.Go(func() {
			pin(t, sender)
			for index := range bursts {
				stamps[sender*bursts+index] = r.repeat(burst, frame, skb{}).stamp
			}
		})
	}
	running.Wait()
	const sent = senders * bursts * burst * 1000
	checkDuration(t, "sending at once", r.booked()-start, sent, 10*units.Gbit)
	if slices.Sort(stamps); len(slices.Compact(stamps)) != senders*bursts {
		t.Error("two packets got the same turn")
	}
	if got := r.counters().Packets; got != senders*bursts*burst {
		t.Errorf("counted %d packets", got)
	}
}

func TestIdleLinkBanksNoBurst(t *testing.T) {
	r, frame := newRig(t, edt(100*units.Kbit), PriceUpdate{}), sized(1250, 1)
	r.book(-5 * time.Second)
	before := monotonic()
	if first := r.send(frame); first.stamp > monotonic() {
		t.Errorf("the first packet waits until %s", first.stamp)
	}
	if r.send(frame); r.booked() < before+200*time.Millisecond {
		t.Errorf("two packets of 100 ms have booked %s", r.booked()-before)
	}
}

func TestSocketsOwnTimestamp(t *testing.T) {
	wall := time.Duration(time.Now().UnixNano()) - monotonic()
	for name, c := range map[string]struct{ own, queue, want time.Duration }{
		"a later one stays":                 {8 * time.Second, 6 * time.Second, 8 * time.Second},
		"an earlier one is put back":        {time.Second, time.Minute, time.Minute},
		"a later one on the wall clock":     {wall + 8*time.Second, 6 * time.Second, 8 * time.Second},
		"an arrival time on the wall clock": {wall, time.Minute, time.Minute},
	} {
		pppoe := datagram{wrapping: wrapping{pppoe: true}, payload: 125 - udpHeaders - 8}
		for _, frame := range [][]byte{sized(125, 1), pppoe.frame()} {
			r := newRig(t, edt(units.Mbit), PriceUpdate{})
			now := r.book(c.queue) - c.queue
			// The two clocks are not read at the same instant.
			if got := r.repeat(1, frame, skb{Stamp: now + c.own}).stamp - now; (got - c.want).Abs() > time.Second/2 {
				t.Errorf("%s: leaves after %s, want %s", name, got, c.want)
			}
			checkDuration(t, name, r.booked()-now-c.queue, 125, units.Mbit)
		}
	}
}

func TestOtherThanIPIsStampedOnTheWallClockIfFQKnowsClocks(t *testing.T) {
	wall := time.Duration(time.Now().UnixNano()) - monotonic()
	for expiry, want := range map[time.Duration]time.Duration{0: wall, 1: 0} {
		r := newRig(t, edt(units.Mbit), PriceUpdate{Expiry: expiry})
		r.link.Sharing.FqKnowsClocks = 1
		turn := r.book(time.Minute)
		got := r.send(datagram{wrapping: wrapping{pppoe: true}}.frame()).stamp - turn
		if (got - want).Abs() > 10*time.Second {
			t.Errorf("expiry %d: the stamp is %s after its turn, want %s", expiry, got, want)
		}
	}
}

func TestWallClockStampIsResetOnIdleLink(t *testing.T) {
	r := newRig(t, edt(units.Gbit), PriceUpdate{})
	if got := r.repeat(1, sized(100, 1), skb{Stamp: time.Duration(time.Now().UnixNano())}); got.stamp > monotonic() {
		t.Errorf("fq would drop a packet stamped %d", got.stamp)
	}
}

func TestLimitBoundsTheQueueEvenWithoutPrice(t *testing.T) {
	const offered, each = 200, 100 * time.Millisecond
	config := edt(100 * units.Kbit)
	config.Limit = 50 * each
	r, start := newRig(t, config, PriceUpdate{Expiry: 1}), monotonic()
	last := r.repeat(offered, sized(1250, 1), skb{})
	got, most := r.counters(), uint64((config.Limit+monotonic()-start)/each)+1
	admitted := offered - got.Overflowed
	if !last.dropped || admitted < 51 || admitted > most || r.Overflows() != got.Overflowed {
		t.Errorf("admitted %d, want 51 to %d: %+v", admitted, most, got)
	}
	if queue := r.booked() - monotonic(); queue > config.Limit+each {
		t.Errorf("dropped packets have booked the link: %s", queue)
	}
}

func TestRaisedRateIsNotBlockedByTheOldQueue(t *testing.T) {
	r := newRig(t, edt(100*units.Kbit), PriceUpdate{})
	r.book(5 * time.Second)
	r.Configure(Config{Shaper: ShaperEDT, Rate: 100 * units.Mbit, Limit: 100 * time.Millisecond})
	if got := r.send(sized(1514, 1)); got.dropped || got.stamp > monotonic()+5*time.Millisecond {
		t.Errorf("dropped %t, leaves in %s", got.dropped, got.stamp-monotonic())
	}
}

func TestRateChangeKeepsTheOrderOfPackets(t *testing.T) {
	for _, rate := range []units.Rate{units.Mbit, units.Gbit} {
		r := newRig(t, edt(10*units.Mbit), PriceUpdate{})
		turn := r.book(time.Minute)
		r.Configure(edt(rate))
		if got := r.send(sized(1000, 1)).stamp; got != turn {
			t.Errorf("at %s the next packet leaves %s off its turn", rate, got-turn)
		}
		checkDuration(t, "the next packet", r.booked()-turn, 1000, rate)
	}
}

func TestOnlyEDTStamps(t *testing.T) {
	for _, shaper := range []Shaper{ShaperNone, ShaperHTB} {
		r := newRig(t, Config{Shaper: shaper, Rate: units.Mbit, Limit: time.Millisecond},
			PriceUpdate{Delay: time.Second})
		if got := r.repeat(10, sized(1000, 1), skb{Stamp: 7}); got.dropped || got.stamp != 7 {
			t.Errorf("shaper %d: dropped %t, stamp %d", shaper, got.dropped, got.stamp)
		}
	}
}
