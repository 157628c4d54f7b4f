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
	// A change of HTB's rate is a netlink request, so smaller ones than this part of it are left out.
	leastRateChange = 0.005
)

// incomingDrops is what the datapath has dropped of the packets that had already used the line.
type incomingDrops struct {
	total      units.Bytes
	at         time.Duration
	generation uint64     // of the settings, whose change resets HTB's rate
	rate       units.Rate // as taken off HTB's
}

// chargeDropsToHTB lowers HTB's rate by that of the dropped packets. HTB never sees them, and EDT charges them itself.
func (l *queue) chargeDropsToHTB(now time.Duration) {
	drops := &l.drops
	if l.name != settings.Ingress || l.Shaper() != loader.ShaperHTB || l.Outdated() || now-drops.at < dropInterval {
		return
	}
	total, line := l.Flows().ChargedDrops(), cmp.Or(l.rateInForce(), l.settings.Rate)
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
	if drops.rate, drops.generation = rate, l.generation; l.setHTBRate(line) != nil {
		drops.rate, drops.generation = before, 0 // to be tried again
	}
}

// Withdraw also gives HTB back the rate that was taken off it, since nothing will correct that any more.
func (l *queue) Withdraw() {
	l.Datapath.Withdraw()
	if l.drops.rate > 0 && l.Shaper() == loader.ShaperHTB {
		l.drops.rate = 0
		_ = l.setHTBRate(cmp.Or(l.rateInForce(), l.settings.Rate)) // the device may be gone
	}
}

func (l *queue) setHTBRate(line units.Rate) error {
	shape := tcctl.Shape{Rate: max(line-l.drops.rate, line/2), Framing: l.settings.Framing, Frame: l.frame}
	return l.conn.SetHTBRate(l.ifindex, shape)
}
