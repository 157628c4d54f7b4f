package line

import (
	"flag"
	"math"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/remctl/remctl/internal/units"
)

// Runs repeat unless -rapid.seed says otherwise.
func init() { _ = flag.Set("rapid.seed", "1") }

func TestAdvice(t *testing.T) {
	fixed := func(rate float64) way { return way{line: constant(20), max: rate, flows: 4} }
	slow, jittery := fixed(30), fixed(18)
	slow.demand, jittery.slot = constant(5), [2]float64{0.001, 0.012}
	call := fixed(10)
	call.demand = constant(2)
	for name, c := range map[string]struct {
		ways [2]way
		want [2]Place
	}{
		"too high":          {[2]way{fixed(30)}, [2]Place{Modem}},
		"a little too high": {[2]way{fixed(21)}, [2]Place{Modem}},
		"low enough":        {[2]way{fixed(19)}, [2]Place{Here}},
		"with jitter":       {[2]way{jittery}, [2]Place{Here}},
		"no load":           {[2]way{slow}, [2]Place{Unknown}},
		"incoming":          {[2]way{call, fixed(25)}, [2]Place{Unknown, Modem}},
		"unshaped download": {[2]way{call, fixed(0)}, [2]Place{Unknown, Modem}},
	} {
		t.Run(name, func(t *testing.T) {
			e := scenario{seconds: 15, ways: c.ways}.run().estimator
			for d, want := range c.want {
				got := e.Report(Direction(d))
				if got.Advice.Place != want || got.Rate != units.Rate(c.ways[d].max)*units.Mbit {
					t.Errorf("direction %d: %+v, want place %d and the fixed rate", d, got, want)
				}
				measured := math.Abs(float64(got.Advice.Line/units.Mbit)-20) < 0.4 && got.Delay > harmless
				if want == Modem && !measured {
					t.Errorf("direction %d: %+v, want a queue on a line of 20 Mbit/s", d, got)
				}
			}
		})
	}
}

// Whatever the replies and counters say, the rate is a number within its limits.
func TestNoInputTakesTheRateOutOfItsLimits(t *testing.T) {
	limits := Limits{Min: units.Mbit, Max: 50 * units.Mbit}
	rapid.Check(t, func(t *rapid.T) {
		at := Reading{Now: time.Hour}
		e := New(3, [2]Limits{limits, limits}, at)
		var sent []Reply
		for range 300 {
			at.Now += time.Duration(rapid.IntRange(0, 200).Draw(t, "ms")) * time.Millisecond
			for d := range at.Traffic {
				at.Traffic[d].Released += units.Bytes(rapid.IntRange(0, 500_000).Draw(t, "bytes"))
				at.Traffic[d].Arrived = at.Traffic[d].Released
			}
			if e.Advance(at); at.Now >= e.NextProbe() {
				reflector, sequence := e.Probe(at)
				sent = append(sent, Reply{Reflector: reflector, Sequence: sequence})
			}
			reply := sent[max(len(sent)-1-rapid.IntRange(0, 5).Draw(t, "age"), 0)]
			reply.Stamped, reply.Stamp = reply.Reflector == 0,
				time.Duration(rapid.Int64Range(0, 1<<58).Draw(t, "stamp"))
			e.Receive(at, reply)
			for _, d := range []Direction{Egress, Ingress} {
				if got := e.Report(d); !(got.Rate >= limits.Min && got.Rate <= limits.Max) || got.Delay < 0 {
					t.Fatalf("%+v", got)
				}
			}
		}
	})
}

func TestOnlyTheFirstReplyFromTheRightReflectorCounts(t *testing.T) {
	at := Reading{Now: time.Hour}
	e := New(2, [2]Limits{}, at)
	reflector, sequence := e.Probe(at)
	at.Now += 10 * time.Millisecond
	e.Receive(at, Reply{Reflector: 1 - reflector, Sequence: sequence})
	e.Receive(at, Reply{Reflector: reflector, Sequence: sequence + remembered})
	if e.Answering(0, at.Now) || e.Answering(1, at.Now) {
		t.Error("a stray reply was accepted")
	}
	e.Receive(at, Reply{Reflector: reflector, Sequence: sequence})
	at.Now += time.Second
	e.Receive(at, Reply{Reflector: reflector, Sequence: sequence})
	if delay := e.Report(Egress).Delay; !e.Answering(reflector, at.Now) || delay != 0 {
		t.Errorf("after a reply and its late copy the delay is %s", delay)
	}
}
