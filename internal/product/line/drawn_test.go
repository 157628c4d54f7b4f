package line

import (
	"flag"
	"fmt"
	"testing"
	"time"

	"github.com/remctl/remctl/internal/testnet/lines"
	"github.com/remctl/remctl/internal/units"
)

var (
	drawnSeed  = flag.Uint64("seed", 11, "of the lines that are drawn by chance; tune on lower ones")
	drawnCount = flag.Int("lines", 100, "how many lines to draw")
)

func spell(s lines.Spell, inside, outside float64) curve {
	return func(t float64) float64 {
		if s.Covers(units.Seconds(t)) {
			return inside
		}
		return outside
	}
}

// drawn follows both directions of a line for a minute.
func drawn(l lines.Line, seed uint64) scenario {
	s := scenario{seed: seed, seconds: 60, from: 1, hosts: []host{{}}}
	s.roundTrip = spell(l.Spikes, (l.RoundTrip + l.Spike).Seconds(), l.RoundTrip.Seconds())
	if l.Stamps {
		s.hosts[0] = host{stamps: true, grain: 0.001, clock: func(t float64) float64 { return 5000 + 50e-6*t }}
	}
	for d, from := range l.Ways {
		w := &s.ways[d]
		*w = way{line: series(from.Rates), min: mbit(from.Floor), max: mbit(from.Ceiling), flows: from.Flows}
		if from.LongestSlot > 0 {
			w.slot = [2]float64{0.001, from.LongestSlot.Seconds()}
		}
		if from.Demand > 0 {
			w.demand = constant(mbit(from.Demand))
		}
		if l.Outages.Every > 0 {
			w.loss = spell(l.Outages, 1, 0)
		}
	}
	return s
}

func mbit(rate units.Rate) float64 { return float64(rate / units.Mbit) }

// summary is of the directions that are full.
type summary struct {
	sum          outcome
	count, under int // under 80 %
	worst        float64
}

func (s *summary) add(got outcome) {
	if s.count++; s.count == 1 || got.goodput < s.worst {
		s.worst = got.goodput
	}
	if got.goodput < 80 {
		s.under++
	}
	s.sum.addToMean(got, 1)
}

func (s summary) mean() (mean outcome) {
	mean.addToMean(s.sum, float64(s.count))
	return mean
}

func (s summary) String() string {
	return fmt.Sprintf("%.1f %% at %.1f ms, worst %.0f %%, %d of %d under 80 %%",
		s.mean().goodput, s.mean().delay, s.worst, s.under, s.count)
}

func TestFollowsDrawnLines(t *testing.T) {
	var all, alone, byStamps, byEchoes summary
	for number := range *drawnCount {
		l := lines.Draw(*drawnSeed, number)
		group := &alone
		if isBoth := l.Ways[Egress].IsFull() && l.Ways[Ingress].IsFull(); isBoth && l.Stamps {
			group = &byStamps
		} else if isBoth {
			group = &byEchoes
		}
		for d, got := range drawn(l, *drawnSeed).run().outcomes {
			if w := l.Ways[d]; w.IsFull() {
				all.add(got)
				group.add(got)
				t.Logf("line %d, direction %d: %.1f %% at %.1f ms; %s, %d flows, RTT %s, stamps %t", number, d,
					got.goodput, got.delay, w.Shape, w.Flows, l.RoundTrip.Round(time.Millisecond), l.Stamps)
			}
		}
	}
	t.Logf("\nall: %s\none direction full: %s\nboth, by timestamps: %s\nboth, by echoes: %s",
		all, alone, byStamps, byEchoes)
	expect(t, all.mean(), 90, 8)
	expect(t, byStamps.mean(), 90, 8)
	expect(t, byEchoes.mean(), 85, 8)
}
