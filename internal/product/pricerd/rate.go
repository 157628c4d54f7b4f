package pricerd

import (
	"cmp"
	"math"
	"time"

	"github.com/remctl/remctl/internal/product/settings"
	"github.com/remctl/remctl/internal/units"
	"github.com/remctl/remctl/loader"
	"github.com/remctl/remctl/tcctl"
)

const (
	dropInterval = 200 * time.Millisecond
	// The margin between the shaper and the modem has room for this part of the rate in dropped packets.
	freeDrops = 0.03
	// A change of a qdisc's rate is a netlink request, so smaller ones than this part of it are left out.
	leastRateChange = 0.005
)

// incomingDrops is what the datapath has dropped of the packets that had already used the line.
type incomingDrops struct {
	total      units.Bytes
	at         time.Duration
	generation uint64     // of the settings, whose change resets the rate
	rate       units.Rate // as taken off the line's
}

// chargeDrops lowers the rate by that of the incoming packets that were dropped, since they have used the line.
func (l *queue) chargeDrops(now time.Duration) {
	drops := &l.drops
	if l.name != settings.Ingress || l.Outdated() || now-drops.at < dropInterval {
		return
	}
	total, line := l.Flows().Dropped(), l.lineRate()
	rate := min((drops.rate+units.RateOf(total-drops.total, now-drops.at))/2, line/2)
	if total == drops.total {
		rate = 0
	}
	drops.total, drops.at = total, now
	isSmall := math.Abs(float64((rate-drops.rate)/line)) < leastRateChange && (rate > 0 || drops.rate == 0)
	if isSmall && drops.generation == l.generation {
		return
	}
	before := drops.rate
	if drops.rate, drops.generation = rate, l.generation; l.applyRate(line) != nil {
		drops.rate, drops.generation = before, 0 // to be tried again
	}
}

// Withdraw also gives back the rate that was taken off the shaper, since nothing will correct that any more.
func (l *queue) Withdraw() {
	l.Datapath.Withdraw()
	if l.drops.rate > 0 {
		l.drops.rate = 0
		_ = l.applyRate(l.lineRate()) // the device may be gone
	}
}

// lineRate returns the rate that the settings give, or that a follower has found.
func (l *queue) lineRate() units.Rate { return cmp.Or(l.rateInForce(), l.settings.Rate) }

// shaperRate returns what the dropped packets leave of the line. A flood is charged for half of it at most.
func (l *queue) shaperRate() units.Rate { return l.lessDrops(l.lineRate()) }

func (l *queue) lessDrops(line units.Rate) units.Rate {
	return max(line-max(l.drops.rate-line*freeDrops, 0), line/2)
}

// qdiscHoldsRate reports whether a change of rate takes a netlink request.
func (l *queue) qdiscHoldsRate() bool {
	return l.Shaper() == loader.ShaperHTB || (l.Shaper() == loader.ShaperEDT && l.settings.Fair)
}

// applyRate sets the qdisc and the datapath for a line of this rate.
func (l *queue) applyRate(line units.Rate) (err error) {
	shape := tcctl.Shape{
		Rate: l.lessDrops(line), Framing: l.settings.Framing, Frame: l.frame, Exact: true,
		LowestRate: cmp.Or(l.settings.MinRate, l.settings.Rate), LinkKind: l.kind,
	}
	if l.Shaper() == loader.ShaperHTB {
		err = l.conn.SetHTBRate(l.ifindex, shape)
	} else if l.qdiscHoldsRate() {
		err = l.conn.SetEDTRate(l.ifindex, shape)
	}
	if err == nil {
		l.SetRate(shape.Rate, shape.Framing)
	}
	return err
}
