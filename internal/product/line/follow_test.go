package line

import (
	"fmt"
	"math"
	"testing"

	"github.com/remctl/remctl/internal/testnet/lines"
	"github.com/remctl/remctl/internal/units"
)

// followed is a direction with four flows that is followed between 2 and 100 Mbit/s.
func followed(line curve) way { return way{line: line, min: 2, max: 100, flows: 4} }

func upload(w way) scenario { return scenario{seconds: 60, from: 1, ways: [2]way{Egress: w}} }

func expect(t *testing.T, got outcome, leastGoodput, mostDelay float64) {
	t.Helper()
	t.Logf("goodput %.1f %%, delay %.1f ms, rate %.1f to %.1f", got.goodput, got.delay, got.lowest, got.highest)
	if good := got.goodput >= leastGoodput && got.delay <= mostDelay; !good {
		t.Errorf("want goodput of %g %% or more, and a delay of %g ms or less", leastGoodput, mostDelay)
	}
}

func expectRate(t *testing.T, got outcome, least, most float64) {
	t.Helper()
	if got.lowest < least || got.highest > most {
		t.Errorf("the rate was %.1f to %.1f, want %g to %g", got.lowest, got.highest, least, most)
	}
}

func (o *outcome) addToMean(got outcome, count float64) {
	o.goodput, o.delay = o.goodput+got.goodput/count, o.delay+got.delay/count
}

func (s scenario) egress() outcome { return s.run().outcomes[Egress] }

func TestFollowsGeneratedLines(t *testing.T) {
	for _, c := range []struct {
		name           string
		line           func(uint64) lines.Series
		direction      Direction
		roundTrip      float64
		slot           [2]float64
		goodput, delay float64
	}{
		{"steps", lines.Stepped, Egress, 0.04, [2]float64{}, 93, 3.5},
		{"swells", lines.Swelling, Egress, 0.04, [2]float64{}, 98, 4},
		{"satellite", lines.Satellite, Egress, 0.04, [2]float64{}, 93, 4.5},
		{"satellite with slots", lines.Satellite, Egress, 0.04, [2]float64{0.001, 0.012}, 88, 7},
		{"swells with long slots", lines.Swelling, Egress, 0.04, [2]float64{0.005, 0.03}, 90, 13.5},
		{"steps on a short path", lines.Stepped, Egress, 0.01, [2]float64{}, 94, 2.5},
		{"swells on a long path", lines.Swelling, Egress, 0.15, [2]float64{}, 83, 4},
		{"incoming steps", lines.Stepped, Ingress, 0.04, [2]float64{}, 93, 5.5},
	} {
		t.Run(c.name, func(t *testing.T) {
			const seeds = 6
			var mean outcome
			for seed := range uint64(seeds) {
				s := scenario{seed: seed, seconds: 60, from: 1, roundTrip: constant(c.roundTrip)}
				s.ways[c.direction] = followed(series(c.line(seed)))
				s.ways[c.direction].slot = c.slot
				got := s.run().outcomes[c.direction]
				expect(t, got, c.goodput-15, 1.5*c.delay)
				mean.addToMean(got, seeds)
			}
			expect(t, mean, c.goodput, c.delay)
		})
	}
}

func TestFindsASteadyLine(t *testing.T) {
	for _, rate := range []float64{12, 30, 80} {
		expect(t, upload(followed(constant(rate))).egress(), 97, 3)
	}
}

func TestKeepsWithinItsLimits(t *testing.T) {
	w := followed(replay(15, 1, 30))
	w.max = 20
	got := upload(w).egress()
	if got.lowest != 2 || got.highest != 20 {
		t.Errorf("the rate was %g to %g, want 2 to 20", got.lowest, got.highest)
	}
}

func TestAChangeOfPathIsNoQueue(t *testing.T) {
	for _, stamps := range []bool{false, true} {
		s := upload(followed(constant(30)))
		s.roundTrip, s.hosts = replay(15, 0.04, 0.06), []host{{stamps: stamps}}
		expect(t, s.egress(), 96, 3)
	}
}

func TestRandomLossIsNoQueue(t *testing.T) {
	w := followed(constant(10))
	w.loss, w.flows = constant(0.02), 12
	s := upload(w)
	s.from = 3
	got := s.egress()
	expect(t, got, 95, 5)
	expectRate(t, got, 7.5, 13)
}

func TestLateRepliesOfARadioAreNoQueue(t *testing.T) {
	w := followed(constant(30))
	w.spikes = 0.15
	expect(t, upload(w).egress(), 92, 8)
}

func TestRecoversFromAnOutage(t *testing.T) {
	stalled, lossy := followed(during(20, 22, 0, 30)), followed(constant(30))
	lossy.loss = during(20, 22, 1, 0)
	for _, w := range []way{stalled, lossy} {
		s := upload(w)
		s.from, s.seconds = 22.5, 40
		got := s.egress()
		expect(t, got, 90, 3)
		expectRate(t, got, 24, 46)
	}
}

func TestOneBadReflectorOfThreeDoesNoHarm(t *testing.T) {
	for name, bad := range map[string]host{
		"congested":    {extra: congested},
		"rate-limited": {perSecond: 1},
		"dying":        {dead: during(20, 60, 1, 0)},
		"dead":         {dead: constant(1)},
		"far":          {extra: constant(0.2)},
	} {
		for place := range 3 {
			t.Run(fmt.Sprint(name, " ", place), func(t *testing.T) {
				for seed := range uint64(2) {
					s := upload(followed(series(lines.Swelling(seed))))
					s.from, s.hosts = 5, []host{{}, {extra: constant(0.01)}, {}}
					s.hosts[place] = bad
					expect(t, s.egress(), 94, 5)
				}
			})
		}
	}
}

// A reflector that was first heard through a queue once made its false base look like 100 ms of jitter.
func TestReflectorsThatAreFirstHeardThroughAQueueAgree(t *testing.T) {
	s := upload(followed(constant(16)))
	s.seconds, s.hosts = 15, make([]host, 8)
	expect(t, s.egress(), 96, 4)
}

func TestStartsInTheMiddleOfAQueue(t *testing.T) {
	s := upload(followed(constant(30)))
	s.estimatorAfter, s.from = 20, 25
	expect(t, s.egress(), 97, 3)

	// Windows that have reached their limit keep a queue perfectly still.
	s.ways[Egress].window, s.from = 80, 28
	expect(t, s.egress(), 97, 3)
}

// Its late acknowledgements cost TCP some goodput whatever the shaper does, so the rate is what counts.
func TestAQueueInTheOtherDirection(t *testing.T) {
	for name, c := range map[string]struct {
		hosts        []host
		start, delay float64
	}{
		"round trips":               {[]host{{}}, 10, 5},
		"stamps":                    {[]host{{stamps: true}}, 0, 3},
		"stamps beside round trips": {[]host{{}, {stamps: true}}, 0, 5},
	} {
		for _, download := range []way{
			{line: constant(50), buffer: 10}, {line: constant(12), buffer: 2}, {line: constant(100), buffer: 2},
		} {
			t.Run(fmt.Sprint(name, " ", download.line(0)), func(t *testing.T) {
				s := upload(followed(constant(30)))
				download.flows, download.demand = 4, during(0, c.start, 0, 1000)
				s.ways[Ingress], s.hosts, s.from = download, c.hosts, c.start+5
				var sum, count float64
				s.each = func(_ float64, _ *Estimator, pipes *[2]pipe) { sum, count = sum+pipes[Egress].rate, count+1 }
				if expect(t, s.egress(), 55, c.delay); sum/count < 27 {
					t.Errorf("the mean rate is %.1f on a line of 30", sum/count)
				}
			})
		}
	}
}

func TestAnUnshapedStreamThatLeavesRoomHidesNothing(t *testing.T) {
	for seed := range uint64(8) {
		for _, line := range []lines.Series{lines.Stepped(seed), lines.Swelling(seed)} {
			s := upload(followed(series(line)))
			s.ways[Ingress] = way{line: constant(100), flows: 4, demand: constant(15)}
			expect(t, s.egress(), 90, 6)
			s.roundTrip = replay(15, 0.04, 0.06)
			expect(t, s.egress(), 83, 7)
		}
	}
}

// Round trips leave it to chance which direction is cut first, so single runs vary and the mean is judged.
func TestQueuesInBothDirections(t *testing.T) {
	const seeds = 6
	for stamps, goodput := range map[bool]float64{false: 82, true: 93} {
		var mean outcome
		for seed := range uint64(seeds) {
			s := upload(followed(series(lines.Swelling(seed))))
			s.ways[Ingress], s.hosts = followed(series(lines.Stepped(seed))), []host{{stamps: stamps}}
			for _, got := range s.run().outcomes {
				mean.addToMean(got, 2*seeds)
			}
		}
		expect(t, mean, goodput, 6.5)
	}
}

func TestTheReflectorsClockMayDriftAndJump(t *testing.T) {
	for _, drift := range []float64{-150e-6, 150e-6} {
		s := upload(followed(constant(30)))
		jumps := replay(13, 5000, 0, 86400, 86400.3, 86400)
		s.hosts = []host{{stamps: true, clock: func(t float64) float64 { return jumps(t) + drift*t }}}
		expect(t, s.egress(), 96, 3)
	}
}

func TestAfterMinutesOfIdlenessItResumesWhereItWas(t *testing.T) {
	w := followed(constant(30))
	w.demand = during(20, 320, 0, 1000)
	s := upload(w)
	s.from, s.seconds, s.roundTrip = 321, 335, during(0, 100, 0.04, 0.06)
	result := s.run()
	expect(t, result.outcomes[Egress], 95, 3)
	idle := 0
	for index, at := range result.probes {
		if at > 30 && at <= 320 {
			idle++
		}
		if index >= 20 && at-result.probes[index-20] < 0.9999 {
			t.Fatalf("there are 21 probes from %g to %g s", result.probes[index-20], at)
		}
	}
	if idle > 290 {
		t.Errorf("%d probes in 290 idle seconds", idle)
	}
}

func TestASenderThatDoesNotFillTheLineMovesNothing(t *testing.T) {
	w := followed(constant(30))
	w.demand = during(10, 60, 8, 1000)
	s := upload(w)
	s.from = 11
	got := s.egress()
	expectRate(t, got, 28, 38)
	expectRate(t, got, got.highest, got.highest)
}

func TestALineThatFallsUnderASlowSenderIsFollowed(t *testing.T) {
	w := followed(during(10, 60, 5, 30))
	w.demand = constant(8)
	s := upload(w)
	s.from = 12
	expect(t, s.egress(), 95, 6)
}

func TestAFloodIntoAShortBufferIsFollowed(t *testing.T) {
	w := followed(during(0, 5, 95, 16))
	w.flows, w.flood, w.buffer = 0, 90, 0.6
	s := upload(w)
	// Which probes the full buffer drops is chance.
	for s.from, s.seconds = 12, 20; s.seed < 12; s.seed++ {
		expect(t, s.egress(), 95, 5)
	}
}

func TestWithoutRepliesTheRateHoldsNearItsMedian(t *testing.T) {
	s := upload(followed(during(28, 32, 10, 30)))
	s.hosts, s.from, s.seconds = []host{{dead: during(31, 50, 1, 0)}}, 35, 49
	result := s.run()
	expectRate(t, result.outcomes[Egress], 27.5, 29.9)
	expect(t, result.outcomes[Egress], 90, 1)
	if !result.estimator.Silent(units.Seconds(s.seconds)) {
		t.Error("the silence is not reported")
	}
	if s.seconds = 52; s.run().estimator.Silent(units.Seconds(s.seconds)) {
		t.Error("the silence is reported after the replies have returned")
	}
}

func TestSpikesOfDelayCostAStreamNothing(t *testing.T) {
	for _, ceiling := range []float64{20, 100} {
		for _, gap := range []float64{0, 1.0 / 60, 0.0331, 0.0402} {
			for d := range 2 {
				s := scenario{seconds: 60, roundTrip: replay(1, 0.02, 0.02, 0.02, 0.02, 0.12)}
				s.ways[d] = way{line: constant(20), min: 1, max: ceiling, flood: 6, burstGap: gap}
				if got := s.run().outcomes[d]; got.dropped > 0.005*got.carried {
					t.Errorf("direction %d, ceiling %g, bursts every %.3f s: %.1f %% lost",
						d, ceiling, gap, 100*got.dropped/got.carried)
				}
			}
		}
	}
}

func TestFindsTheLineFromAnyCeiling(t *testing.T) {
	for _, ceiling := range []float64{10, 100, 1000, 100_000} {
		for d := range 2 {
			s := scenario{seconds: 20, from: 3, roundTrip: constant(0.02)}
			s.ways[d] = way{line: constant(10), min: 1, max: ceiling, flows: 4}
			expect(t, s.run().outcomes[d], 96, [2]float64{Egress: 4, Ingress: 7}[d])
		}
	}
}

// clocks are offsets of reflectors' clocks.
var clocks = map[string]struct {
	grain  float64
	offset curve
}{
	"midnight": {0.001, func(t float64) float64 { return math.Mod(t+86380, 86400) - t }},
	"drifting": {0.001, func(t float64) float64 { return 5000 - 150e-6*t }},
	"coarse":   {0.0156, constant(5000)},
	"stopped":  {0.001, func(t float64) float64 { return 5000 - t }},
	"seconds":  {1, constant(5000)},
	"fast":     {0.001, func(t float64) float64 { return 999 * t }},
}

func TestNoClockInICMPTimestampsMisleads(t *testing.T) {
	for name, clock := range clocks {
		t.Run(name, func(t *testing.T) {
			s := upload(followed(replay(10, 20, 10)))
			s.hosts = []host{{stamps: true, grain: clock.grain, clock: clock.offset}}
			expect(t, s.egress(), 94, 6)
		})
	}
}

func TestACongestedReflectorWithTimestampsGivesWayToEchoes(t *testing.T) {
	s := upload(followed(constant(20)))
	s.from, s.hosts = 5, []host{{}, {}, {stamps: true, grain: 0.001, extra: congested}}
	expect(t, s.egress(), 94, 5)
}

func congested(t float64) float64 { return 0.08 * math.Mod(t/7, 1) }

func TestALineThatServesPingsFirstIsFollowedByUDP(t *testing.T) {
	s := upload(followed(replay(10, 20, 10)))
	s.hosts = []host{{skips: true}, {skips: true, stamps: true, grain: 0.001}, {stamps: true}}
	expect(t, s.egress(), 94, 5)
}
