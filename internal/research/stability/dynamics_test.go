package stability

import (
	"cmp"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/remctl/remctl/internal/product/settings"
	"github.com/remctl/remctl/internal/units"
)

// randomNetwork has rates that span the given factor. Each link has a route of its own, if asked.
func randomNetwork(random *rand.Rand, links, shared int, span float64, own bool) Network {
	n := Network{REM: remWith(nil), RTT: time.Duration(20+random.IntN(100)) * time.Millisecond, PacketSize: 1000}
	for link := range links {
		n.Links = append(n.Links, Link{
			fmt.Sprint(link), 20 * units.Mbit * units.Rate(math.Pow(span, random.Float64())),
		})
		if own {
			n.Routes = append(n.Routes, Route{[]int{link}, 2 + random.IntN(20), Reno})
		}
	}
	for range shared {
		n.Routes = append(n.Routes, Route{
			random.Perm(links)[:1+random.IntN(links)], 1 + random.IntN(int(min(10*span, 3000))), Reno,
		})
	}
	return n
}

// loads returns the packets a second that each link is offered. It shares no code with the analysis.
func loads(n Network, prices []float64) []float64 {
	loads := make([]float64, len(prices))
	for _, route := range n.Routes {
		var price float64
		for _, link := range route.Links {
			price += prices[link]
		}
		rate := 1 / price
		if route.Source == Reno {
			m := -math.Expm1(-price * math.Log(n.REM.Phi))
			rate = math.Sqrt(2*(1-m)/m) / n.RTT.Seconds()
		}
		for _, link := range route.Links {
			loads[link] += float64(route.Flows) * rate
		}
	}
	return loads
}

// growth integrates the paper's nonlinear delay equations from just beside the equilibrium,
// by the trapezoidal rule. It returns what the links' rate mismatch has been multiplied by.
func growth(n Network, equilibrium []LinkState, delay float64) float64 {
	const stepsPerDelay, longestSpell = 20, 60_000 // delays
	dt := delay / stepsPerDelay
	var prices, gammas, alphas []float64
	for link, state := range equilibrium {
		gamma, alpha := n.step(link, state.Probability)
		prices = append(prices, state.Price*(1+1e-6*float64(link+1)))
		gammas, alphas = append(gammas, gamma), append(alphas, alpha/n.REM.EffectivePeriod().Seconds())
	}
	backlogs := make([]float64, len(prices)) // above the target
	history := slices.Repeat([][]float64{loads(n, prices)}, stepsPerDelay+1)
	var first, peak float64
	// Spells double in length, since the slowest mode may take very long to fade.
	for spell := 100; spell <= longestSpell; spell *= 2 {
		peak = 0
		for range stepsPerDelay * spell {
			for link := range prices {
				mismatch := (history[0][link]+history[1][link])/2 - float64(n.Links[link].Rate)/8000
				prices[link] += gammas[link] * (alphas[link]*(backlogs[link]+mismatch*dt/2) + mismatch) * dt
				backlogs[link] += mismatch * dt
				peak = max(peak, math.Abs(mismatch)*math.Sqrt(gammas[link]))
			}
			if first = cmp.Or(first, peak); peak > 100*first {
				return peak / first
			}
			history = append(history[1:], loads(n, prices))
		}
		if peak < first/10 {
			break
		}
	}
	return peak / first
}

func TestTheDelayEquationsTurnAtD(t *testing.T) {
	for seed := range uint64(24) {
		random := rand.New(rand.NewPCG(seed, 0))
		n := randomNetwork(random, 1+random.IntN(5), 1+random.IntN(5), 3, true)
		if seed%3 == 1 {
			for index := range n.Routes {
				n.Routes[index].Source = Vegas
			}
		}
		if seed%3 > 0 {
			// A fixed step, with gλ/a from 0.1 to 30; the others have the derived step, which differs between links.
			n.REM = remWith(settings.Values{"gamma": "1"})
			unit := must(n.Analyse())
			n.REM = remWith(settings.Values{"gamma": fmt.Sprint(0.1 * math.Pow(300,
				random.Float64()) * unit.A / unit.Lambda)})
		}
		got := must(n.Analyse())
		if factor := growth(n, got.Links, 0.9*got.MaxDelayS); !(factor < 0.1) {
			t.Errorf("seed %d: a disturbance is multiplied by %.3g at 0.9·D", seed, factor)
		}
		if n.derived() && len(n.Links) > 1 {
			continue // the links' α may differ, and then D is only a lower bound
		}
		if factor := growth(n, got.Links, 1.1*got.MaxDelayS); !(factor > 10) {
			t.Errorf("seed %d: a disturbance is multiplied by %.3g at 1.1·D", seed, factor)
		}
	}
}

func TestEveryLinkIsFullOrFreeAtTheEquilibrium(t *testing.T) {
	for seed := range uint64(300) {
		random := rand.New(rand.NewPCG(seed, 1))
		n := randomNetwork(random, 1+random.IntN(10), 1+random.IntN(12), []float64{1, 1.01, 10, 1e4}[seed%4],
			seed%3 == 0)
		if seed%5 == 0 {
			n.Routes[0].Source = Vegas
		}
		prices, _, err := n.equilibrium()
		if err != nil {
			t.Fatalf("seed %d: %v", seed, err)
		}
		for link, load := range loads(n, prices) {
			used := load * 8000 / float64(n.Links[link].Rate)
			if !(used < 1+1e-8 && (prices[link] == 0 || used > 1-1e-8)) {
				t.Errorf("seed %d: link %d has load %g at price %g", seed, link, used, prices[link])
			}
		}
	}
}

func BenchmarkLargestNetwork(b *testing.B) {
	n := randomNetwork(rand.New(rand.NewPCG(1, 2)), mostLinks, mostRoutes-mostLinks, 2, true)
	for link := range n.Links {
		n.Links[link].Rate *= 1000
	}
	for b.Loop() {
		must(n.Analyse())
	}
}
