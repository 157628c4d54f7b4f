package pricer

import (
	"math"

	"github.com/remctl/remctl/internal/units"
)

// These are remctl's choice: the law is reconstructed from the paper's abstract.
const (
	hybridTheta = 1
	hybridXi    = 1.5
)

var (
	thetaParam = Param{
		Name: "theta", Usage: "hybrid-red's θ: arrivals in a row below min-th after which the average is cut " +
			"(default: 1)", Most: 1e6,
	}
	xiParam = Param{
		Name: "xi", Usage: "hybrid-red's ξ: what the average is then divided by (default: 1.5)", Above: 1, Most: 1000,
	}
)

var hybridREDLaw = redVariant("hybrid-red", []Param{thetaParam, xiParam}, func(r red) law { return &hybridRED{red: r} })

// hybridRED is RED that heeds the instantaneous backlog too. While that is below
// min_th it does not mark, and every θ arrivals divide the average by ξ.
type hybridRED struct {
	red
	run float64 // arrivals below min_th since the last cut
}

func (h *hybridRED) update(o observation) signal {
	curve := h.observe(o)
	if o.backlog >= curve.minTh {
		h.run = 0
	} else {
		theta := math.Ceil(h.config.number(thetaParam, hybridTheta))
		h.run += float64(o.arrivals)
		h.average /= units.Packets(math.Pow(h.config.number(xiParam, hybridXi), math.Floor(h.run/theta)))
		h.run = math.Mod(h.run, theta)
	}

	pb := curve.probability(h.average)
	if pb == 0 || (o.rate == 0 && o.backlog < curve.minTh) {
		return h.signal(0)
	}
	// The datapath tests the floor for each packet.
	next := h.signal(pb)
	next.floor = units.Amount{Packets: curve.minTh}.InTime(o.rate, o.packetSize)
	return next
}
