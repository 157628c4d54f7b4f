package stability

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/remctl/remctl/internal/units"
	"github.com/remctl/remctl/pricer"
)

// Network is links that run REM with the same settings, and flows with the same round trip.
type Network struct {
	REM        pricer.Config // without its Rate
	RTT        time.Duration
	PacketSize units.Bytes
	Links      []Link
	Routes     []Route
}

// Link is a queue with a price.
type Link struct {
	Name string
	Rate units.Rate
}

// Route is flows that cross the same links.
type Route struct {
	Links  []int // into the Network's
	Flows  int
	Source Source
}

// Source is a model of how a flow answers the price of its path.
type Source string

// The sources.
const (
	Reno  Source = "reno"
	Vegas Source = "vegas"
)

// parseSource reads a source's name in any letter case.
func parseSource(text string) (Source, error) {
	if source := Source(strings.ToLower(strings.TrimSpace(text))); source == Reno || source == Vegas {
		return source, nil
	}
	return "", fmt.Errorf("%q is not one of %s, %s", text, Reno, Vegas)
}

// demand returns a flow's packets a second at a path price, and η: how many it gives up per unit more.
func (n Network) demand(source Source, price float64) (rate, eta float64) {
	if source == Vegas { // U = log x
		return 1 / price, 1 / (price * price)
	}
	// Reno's window W is steady where it is marked with m = 2/(2 + W²).
	logPhi := math.Log(n.REM.Phi)
	squared := 2 / math.Expm1(price*logPhi)
	rate = math.Sqrt(squared) / n.RTT.Seconds()
	return rate, rate * (2 + squared) * logPhi / 4
}

// config returns a link's settings.
func (n Network) config(link int) pricer.Config {
	config := n.REM
	config.Rate = n.Links[link].Rate
	return config
}

// capacity returns a link's packets a second.
func (n Network) capacity(link int) float64 {
	return float64(n.config(link).DrainRate(n.PacketSize)) / 8 / float64(n.PacketSize)
}

func (r Route) crosses(link int) bool { return slices.Contains(r.Links, link) }

// sum adds up a value of each link along the route.
func (r Route) sum(values []float64) (sum float64) {
	for _, link := range r.Links {
		sum += values[link]
	}
	return sum
}

// The constants of the paper, which the laws take for the one of the two that is not given.
const (
	paperGamma = 0.001
	paperAlpha = 0.1
)

const leastConstant = 1e-30

// checkLaw refuses a law that the theorem is not about.
func (n Network) checkLaw() error {
	switch law := n.REM.Law; {
	case law != "rem" && law != "rem-rate":
		return fmt.Errorf("the theorem is about REM, not law %s; give --law rem to check that instead", law)
	case law == "rem-rate" && n.derived():
		return errors.New("law rem-rate can be checked only with a fixed step; give gamma and alpha")
	}
	for _, name := range []string{"gamma", "alpha"} {
		if value, given := n.REM.Params[name]; given && value.Number < leastConstant {
			return fmt.Errorf("%s: %g is too small to compute with: it must be at least %g",
				name, value.Number, leastConstant)
		}
	}
	return nil
}

func (n Network) derived() bool {
	return n.REM.Params["gamma"].Number == 0 && n.REM.Params["alpha"].Number == 0
}

// step returns the γ and α of a link that marks with probability m.
func (n Network) step(link int, m float64) (gamma, alpha float64) {
	if n.derived() {
		return n.config(link).DerivedStep(m, n.capacity(link))
	}
	return cmp.Or(n.REM.Params["gamma"].Number, paperGamma), cmp.Or(n.REM.Params["alpha"].Number, paperAlpha)
}
