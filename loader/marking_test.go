package loader

import (
	"math"
	"slices"
	"testing"
	"time"
)

// eq4 is the marking probability at a price.
func eq4(price float64) float64 { return 1 - math.Pow(1.001, -price) }

// checkCount allows five standard deviations of independent draws, or much less if the signals are spaced.
func checkCount(t *testing.T, marking Marking, got uint64, trials int, probability float64) {
	t.Helper()
	want := float64(trials) * probability
	slack := 5*math.Sqrt(want*(1-probability)) + 2
	if marking == MarkingSpaced {
		slack = 1.5*math.Sqrt(want) + 4
	}
	if math.Abs(float64(got)-want) > slack {
		t.Errorf("marking %d: %d of %d chosen, want %.0f ± %.0f", marking, got, trials, want, slack)
	}
}

func TestMarkedFractionMatchesEq4(t *testing.T) {
	const packets = 100_000
	for _, marking := range []Marking{MarkingSpaced, MarkingRandom} {
		for _, price := range []float64{1, 12, 100, 700, 5000} {
			r := newRig(t, Config{Marking: marking, ECN: true, Fair: price == 12}, PriceUpdate{Probability: eq4(price)})
			r.repeat(packets, datagram{ecn: ect0}.frame(), skb{})
			got := r.counters()
			// It is the same packet each time, so it is CE from the first mark on.
			checkCount(t, marking, got.Marked+got.Premarked, packets, eq4(price))
			if got.Packets != packets || got.Dropped != 0 {
				t.Errorf("price %g: %+v", price, got)
			}
		}
	}
}

func TestFlowsInLockstepAreDroppedAlike(t *testing.T) {
	const rounds, m = 1500, 0.5
	for _, fair := range []bool{false, true} {
		r := newRig(t, Config{Fair: fair}, PriceUpdate{Probability: m})
		frames, drops := [2][]byte{sized(100, 1), sized(100, 2)}, [2]uint64{}
		for turn := range 2 * rounds {
			if r.send(frames[turn%2]).dropped {
				drops[turn%2]++
			}
		}
		for _, count := range drops {
			if share := float64(count) / rounds; math.Abs(share-m) > 0.2 {
				t.Errorf("fair %t: the flows lost %v of %d packets each", fair, drops, rounds)
			}
		}
	}
}

// gaps returns the sorted distances between drops, in packets.
func gaps(t *testing.T, marking Marking, m float64, count int) []int {
	pin(t, 0)
	r, frame := newRig(t, Config{Marking: marking}, PriceUpdate{Probability: m}), sized(60, 1)
	var all []int
	for gap := 1; len(all) <= count; gap++ {
		if r.send(frame).dropped {
			all, gap = append(all, gap), 0
		}
	}
	return slices.Sorted(slices.Values(all[1:]))
}

func TestSpacedGapsStayNearTheirMean(t *testing.T) {
	all := gaps(t, MarkingSpaced, 0.1, 200)
	if least, most := all[0], all[len(all)-1]; least < 5 || most > 15 || most-least < 4 {
		t.Errorf("gaps from %d to %d, want jitter within half of 10", least, most)
	}
}

func TestREDGapsAreUniform(t *testing.T) {
	const longest, count = 8, 800
	seen := map[int]uint64{}
	for _, gap := range gaps(t, MarkingUniform, 1.0/longest, count) {
		seen[gap]++
	}
	for gap := 1; gap <= longest; gap++ {
		checkCount(t, MarkingRandom, seen[gap], count, 1.0/longest)
	}
	if len(seen) != longest {
		t.Errorf("gaps %v, want 1 to %d", seen, longest)
	}
}

func TestOffloadedPacketIsPricedByItsSegments(t *testing.T) {
	const packets, m = 20_000, 0.0005
	for _, segments := range []int{2, 44, 1024} {
		frame, context := offloaded(notECT, segments, 2, 1)
		for marking, want := range map[Marking]float64{MarkingSpaced: m * float64(segments),
			MarkingRandom: 1 - math.Pow(1-m, float64(segments))} {
			r := newRig(t, Config{Marking: marking}, PriceUpdate{Probability: m})
			r.repeat(packets, frame, context)
			got := r.counters()
			checkCount(t, marking, got.Dropped/uint64(segments), packets, want)
			if got.Packets != uint64(packets*segments) || got.Bytes != packets*uint64(context.Wire) {
				t.Errorf("%d segments: %+v", segments, got)
			}
		}
	}
}

func TestOffloadedPacketWithoutCountIsCountedByItsSize(t *testing.T) {
	r := newRig(t, Config{}, PriceUpdate{})
	frame, context := offloaded(notECT, 3, 1000, 1000)
	context.Segments = 0
	if r.repeat(1, frame, context); r.counters().Packets != 3 {
		t.Errorf("%+v, want 3 packets", r.counters())
	}
}

func TestNoEarlyActionWithoutLivePrice(t *testing.T) {
	now, wrap := monotonic(), time.Duration(1)<<(32+expiryShift)
	for name, update := range map[string]PriceUpdate{
		"zero":               {},
		"expired":            {Probability: 1, Expiry: now - 100*time.Millisecond},
		"expired years ago":  {Probability: 1, Expiry: now + wrap/2},
		"not a number":       {Probability: math.NaN()},
		"negative":           {Probability: -1},
		"queue below floors": {Probability: 1, Delay: time.Millisecond, MarkFloor: 2 * time.Millisecond},
	} {
		for _, fair := range []bool{false, true} {
			r := newRig(t, Config{Fair: fair}, update)
			r.repeat(100, sized(100, 1), skb{})
			got := r.counters()
			if got != (Counters{Packets: 100, Bytes: 10_000, Classes: [4]ClassTotals{{Packets: 100, Bytes: 10_000}}}) {
				t.Errorf("%s, fair %t: %+v", name, fair, got)
			}
		}
	}
}

func TestDropFloorSparesDropsButNotMarks(t *testing.T) {
	r := newRig(t, Config{ECN: true},
		PriceUpdate{Probability: 1, Delay: time.Millisecond, DropFloor: 2 * time.Millisecond})
	r.send(datagram{ecn: notECT}.frame())
	r.send(datagram{ecn: ect0}.frame())
	if got := r.counters(); got.Spared != 1 || got.Marked != 1 || got.Dropped != 0 {
		t.Errorf("%+v", got)
	}
}
