package stability

import (
	"flag"
	"math"
	"testing"
	"time"

	"gonum.org/v1/gonum/mat"
	"pgregory.net/rapid"

	"github.com/remctl/remctl/internal/product/settings"
	"github.com/remctl/remctl/internal/units"
	"github.com/remctl/remctl/pricer"
)

// Runs repeat unless -rapid.seed says otherwise.
func init() { _ = flag.Set("rapid.seed", "1") }

func wantNear(t rapid.TB, what string, got, want, tolerance float64) {
	t.Helper()
	if near := math.Abs(got/want-1) <= tolerance; !near {
		t.Errorf("%s is %.9g, want %.9g", what, got, want)
	}
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func remWith(values settings.Values) pricer.Config {
	return must(values.Resolve(settings.Egress)).Config
}

func TestMaxDelayVectors(t *testing.T) {
	for loop, want := range map[Loop]float64{
		{1, 1, 1}: 0.711118649, {1, 0.001, 1}: 1.56979554, {0.5, 2, 4}: 0.355559324,
		{0.001, 0.1, 1000}: 1.46438202, {0.001, 50, 4000}: 0.0194710891,
		{1e30, 1e-30, 1e30}: math.Pi / 2 * 1e-60, {1e-30, 1e30, 1e-30}: 1e-30,
	} {
		wantNear(t, "D", loop.MaxDelay(), want, 1e-8)
	}
}

func TestTwoLinkVector(t *testing.T) {
	// At price 1, each Vegas flow has η = 1.
	n := Network{Routes: []Route{{[]int{0, 1}, 400, Vegas}, {[]int{0}, 200, Vegas}, {[]int{1}, 300, Vegas}}}
	response := n.response([]float64{1, 1}, []int{0, 1})
	lambda := must(largestEigenvalue(response, []float64{0.01, 0.01}))
	wantNear(t, "the larger eigenvalue", lambda, 461.803399, 1e-8)
	wantNear(t, "the smaller eigenvalue", mat.Trace(response)-lambda, 238.196601, 1e-8)
	wantNear(t, "D", Loop{0.01, 1, lambda}.MaxDelay(), 0.288536435, 1e-8)
}

func TestLargestGammaIsOnTheBoundary(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		scale := func(name string) float64 { return math.Pow(10, rapid.Float64Range(-4, 2).Draw(t, name)) }
		loop, rtt := Loop{scale("g"), scale("a"), scale("lambda")}, units.Seconds(scale("rtt"))
		got := loop.Analyse(rtt)
		if (got.MaxGamma == nil) != (loop.A*rtt.Seconds() >= 1) ||
			*got.Proven != (got.MaxGamma != nil && loop.G < *got.MaxGamma) {
			t.Fatalf("got %+v", got)
		}
		if got.MaxGamma != nil {
			loop.G = *got.MaxGamma
			wantNear(t, "D at the largest γ", loop.MaxDelay(), rtt.Seconds(), 1e-9)
		}
	})
}

func TestTheWirelineExperiment(t *testing.T) {
	terms := Terms{RTT: "80ms", PacketSize: "1000", REM: remWith(settings.Values{"rate": "64mbit", "gamma": "0.001"})}
	for flows, want := range map[string]struct{ window, margin float64 }{"20": {32, 0.9}, "40": {16, 3.8},
		"160": {4, 82}} {
		got := must(must(terms.OneLink("link", flows)).Analyse())
		wantNear(t, "λ", got.Lambda, 8000*(2+want.window*want.window)*math.Log(1.001)/4, 1e-9)
		wantNear(t, "D", got.MaxDelayS, 0.020, 0.02)
		wantNear(t, "the gain margin", *got.GainMargin, want.margin, 0.02)
		if *got.Proven || got.MaxGamma != nil {
			t.Errorf("%s flows: %+v", flows, got)
		}
	}
	terms.Source = "Vegas"
	got := must(must(terms.OneLink("link", "20")).Analyse())
	wantNear(t, "Vegas's λ", got.Lambda, 8000*8000/20, 1e-9)
}

// oneQueue lets the pricer see a queue of 20 packets, then 30 twice, and keeps its prices.
type oneQueue struct {
	pricer.Link
	config pricer.Config
	now    time.Duration
	prices []float64
}

func (q *oneQueue) Config() *pricer.Config { return &q.config }
func (q *oneQueue) Doze(units.Bytes)       {}
func (q *oneQueue) Now() time.Duration     { return q.now }

func (q *oneQueue) Sleep(deadline time.Duration) bool {
	q.now = deadline
	return len(q.prices) < 3
}

func (q *oneQueue) Sample(time.Duration) (pricer.Sample, error) {
	return pricer.Sample{Length: units.Packets(20 + 10*min(len(q.prices), 1))}, nil
}

func (q *oneQueue) Publish(update pricer.PriceUpdate, _ time.Duration) {
	q.prices = append(q.prices, update.Price)
}

func TestAHalfGivenStepIsCompletedAsThePricerDoes(t *testing.T) {
	for _, name := range []string{"gamma", "alpha"} {
		queue := &oneQueue{config: remWith(settings.Values{name: "0.5", "target": "20p", "fair": "false"})}
		var loop pricer.Loop
		loop.Add(queue)
		loop.Run(queue)
		gamma, alpha := Network{REM: queue.config}.step(0, 0)
		wantNear(t, "γ", gamma, queue.prices[1]/10, 1e-9)
		wantNear(t, "α", alpha, queue.prices[2]/queue.prices[1]-1, 1e-9)
	}
}
