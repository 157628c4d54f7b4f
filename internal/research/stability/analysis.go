package stability

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"time"

	"gonum.org/v1/gonum/mat"
)

// Analysis is the theorem's answer. Its JSON keys are a promise to scripts, and what does not apply is nil.
type Analysis struct {
	MaxDelayS float64 `json:"max_delay_s"`
	Loop
	RTTS       *float64    `json:"rtt_s"`
	Proven     *bool       `json:"proven_stable"`
	MaxGamma   *float64    `json:"max_gamma"`
	GainMargin *float64    `json:"gain_margin"`
	Links      []LinkState `json:"links,omitempty"`

	period      time.Duration // 0 for a bare Loop
	derived     bool
	leastWindow float64 // packets
}

// LinkState is a link at the equilibrium.
type LinkState struct {
	Name        string  `json:"name"`
	LoadPct     float64 `json:"load_pct"`
	Price       float64 `json:"price"`
	Probability float64 `json:"probability"`
}

// Analyse compares D with a round trip, unless that is 0.
func (l Loop) Analyse(rtt time.Duration) Analysis {
	a := Analysis{Loop: l, MaxDelayS: l.MaxDelay()}
	if rtt > 0 {
		a.RTTS, a.Proven = new(rtt.Seconds()), new(rtt.Seconds() < a.MaxDelayS)
		if gain := l.maxGain(rtt.Seconds()); gain > 0 {
			a.MaxGamma = &gain
		}
	}
	return a
}

// mostProbability keeps eq. 4 invertible.
const mostProbability = 1 - 1e-6

// Analyse linearises the network at its equilibrium. Every link must have a route.
func (n Network) Analyse() (Analysis, error) {
	if err := n.checkLaw(); err != nil {
		return Analysis{}, err
	}
	prices, bottlenecks, err := n.equilibrium()
	if err == nil {
		err = n.checkRank(bottlenecks)
	}
	if err != nil {
		return Analysis{}, err
	}
	var links []LinkState
	for link, spare := range n.spare(prices) {
		m := -math.Expm1(-prices[link] * math.Log(n.REM.Phi))
		if m > mostProbability {
			return Analysis{}, fmt.Errorf("link %q would have to mark every packet; "+
				"give it fewer flows or a higher rate", n.Links[link].Name)
		}
		links = append(links, LinkState{n.Links[link].Name, 100 * (1 - spare/n.capacity(link)), prices[link], m})
	}

	var loop Loop
	period, margin := n.REM.EffectivePeriod(), math.Inf(1)
	gammas := make([]float64, len(bottlenecks))
	for row, link := range bottlenecks {
		gamma, alpha := n.step(link, links[link].Probability)
		// Derived steps differ. By Rayleigh quotients, each root then solves the scalar
		// equation for some a up to the largest, and D falls as a grows: so D is a safe bound.
		gammas[row], loop.A = gamma, max(loop.A, alpha/period.Seconds())
		margin = min(margin, n.gainMargin(link, prices, gamma, alpha/period.Seconds()))
	}
	loop.G = slices.Max(gammas)
	if loop.Lambda, err = largestEigenvalue(n.response(prices, bottlenecks), gammas); err != nil {
		return Analysis{}, err
	}

	a := loop.Analyse(n.RTT)
	a.Links, a.period, a.derived, a.leastWindow = links, period, n.derived(), math.Inf(1)
	if !math.IsInf(margin, 1) {
		a.GainMargin = &margin
	}
	for _, route := range n.Routes {
		rate, _ := n.demand(route.Source, route.sum(prices))
		a.leastWindow = min(a.leastWindow, rate*n.RTT.Seconds())
	}
	return a, nil
}

// largestEigenvalue returns λ of G·A·K·Aᵀ, where G has each link's γ over the largest.
// That is similar to the symmetric √G·A·K·Aᵀ·√G, so the theorem holds for unequal steps too.
func largestEigenvalue(response *mat.SymDense, gammas []float64) (float64, error) {
	largest := slices.Max(gammas)
	for row := range gammas {
		for column := range row + 1 {
			response.SetSym(row, column, response.At(row, column)*math.Sqrt(gammas[row]*gammas[column])/largest)
		}
	}
	var eigen mat.EigenSym
	if !eigen.Factorize(response, false) {
		return 0, errors.New("the eigenvalues were not found; check the links' rates and the routes' flows")
	}
	return slices.Max(eigen.Values(nil)), nil
}
