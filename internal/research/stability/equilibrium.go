package stability

import (
	"errors"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
)

const (
	tolerance = 1e-10 // of a link's load, as a fraction of its capacity
	full      = 1 - 1e-8
	mostSteps = 300
)

// spare returns each link's capacity less its load, in packets a second. This is the
// gradient of the dual problem, which is convex and has its minimum at the equilibrium.
func (n Network) spare(prices []float64) []float64 {
	spare := make([]float64, len(n.Links))
	for link := range spare {
		spare[link] = n.capacity(link)
	}
	for _, route := range n.Routes {
		rate, _ := n.demand(route.Source, route.sum(prices))
		for _, link := range route.Links {
			spare[link] -= float64(route.Flows) * rate
		}
	}
	return spare
}

// response returns A·K·Aᵀ for some of the links.
func (n Network) response(prices []float64, links []int) *mat.SymDense {
	response := mat.NewSymDense(len(links), nil)
	for _, route := range n.Routes {
		_, eta := n.demand(route.Source, route.sum(prices))
		response.SymRankOne(response, float64(route.Flows)*eta, route.column(links))
	}
	return response
}

// column returns the route's column of A.
func (r Route) column(links []int) *mat.VecDense {
	column := mat.NewVecDense(len(links), nil)
	for row, link := range links {
		if r.crosses(link) {
			column.SetVec(row, 1)
		}
	}
	return column
}

// equilibrium returns the prices at which every link is either full or free, and the full links.
func (n Network) equilibrium() (prices []float64, bottlenecks []int, err error) {
	prices = make([]float64, len(n.Links))
	for range mostSteps {
		for link := range prices {
			prices[link] = n.clearingPrice(link, prices)
		}
		settled := true
		bottlenecks = nil
		for link, spare := range n.spare(prices) {
			slack := spare / n.capacity(link)
			settled = settled && slack > -tolerance && (slack < tolerance || prices[link] == 0)
			if prices[link] > 0 || 1-slack > full {
				bottlenecks = append(bottlenecks, link)
			}
		}
		if settled {
			return prices, bottlenecks, nil
		}
		// Alone, the links would take thousands of turns to agree when they share most of their flows.
		for range prices {
			if !n.newtonStep(prices) {
				break
			}
		}
	}
	return nil, nil, errors.New("no equilibrium was found; " +
		"check the links' rates and the routes' flows for a slip of many digits")
}

// clearingPrice returns the lowest price at which a link is not overloaded, with the other prices as they are.
func (n Network) clearingPrice(link int, prices []float64) float64 {
	prices[link] = 0
	routes := slices.DeleteFunc(slices.Clone(n.Routes), func(r Route) bool { return !r.crosses(link) })
	others := make([]float64, len(routes))
	for index, route := range routes {
		others[index] = route.sum(prices)
	}
	capacity := n.capacity(link)
	fits := func(price float64) bool {
		var load float64
		for index, route := range routes {
			rate, _ := n.demand(route.Source, others[index]+price)
			load += float64(route.Flows) * rate
		}
		return load <= capacity
	}
	if fits(0) {
		return 0
	}
	return least(math.MaxFloat32, fits)
}

// newtonStep moves the positive prices together. It reports whether it stopped short because one reached zero.
func (n Network) newtonStep(prices []float64) (blocked bool) {
	var priced []int
	var excess []float64
	for link, spare := range n.spare(prices) {
		if prices[link] > 0 {
			priced, excess = append(priced, link), append(excess, -spare)
		}
	}
	hessian := n.response(prices, priced)
	for row := range priced {
		hessian.SetSym(row, row, hessian.At(row, row)*(1+1e-12)) // links with the same flows make it singular
	}
	var factors mat.Cholesky
	var solution mat.VecDense
	if !factors.Factorize(hessian) {
		return false
	}
	// The search below makes up for poor conditioning.
	_ = factors.SolveVecTo(&solution, mat.NewVecDense(len(excess), excess))

	direction, longest, blocker := make([]float64, len(prices)), 1.0, -1
	for row, link := range priced {
		if direction[link] = solution.AtVec(row); prices[link]+longest*direction[link] < 0 {
			longest, blocker = -prices[link]/direction[link], link
		}
	}
	moved := func(length float64) []float64 {
		next := floats.AddScaledTo(make([]float64, len(prices)), prices, length, direction)
		if blocker >= 0 && length == longest {
			next[blocker] = 0
		}
		for link := range next {
			next[link] = max(next[link], 0)
		}
		return next
	}
	// A route whose price reaches zero has no bound, and gives NaN.
	length := least(longest, func(length float64) bool { return !(floats.Dot(n.spare(moved(length)), direction) < 0) })
	copy(prices, moved(length))
	return blocker >= 0 && length == longest
}

// checkRank refuses bottlenecks whose rows of A are not independent, as the theorem assumes.
func (n Network) checkRank(bottlenecks []int) error {
	var basis [][]float64
	for _, link := range bottlenecks {
		row := make([]float64, len(n.Routes))
		for index, route := range n.Routes {
			if route.crosses(link) {
				row[index] = 1
			}
		}
		for _, unit := range basis {
			floats.AddScaled(row, -floats.Dot(row, unit), unit)
		}
		norm := floats.Norm(row, 2)
		if norm < 1e-8 {
			return fmt.Errorf("link %q is full only with routes that already fill the links before it, "+
				"so their prices are not unique "+
				"(the routing is rank-deficient); remove it, or give it a route of its own", n.Links[link].Name)
		}
		floats.Scale(1/norm, row)
		basis = append(basis, row)
	}
	return nil
}
