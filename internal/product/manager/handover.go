package manager

import (
	"fmt"
	"time"

	"github.com/remctl/remctl/internal/product/attachment"
	"github.com/remctl/remctl/internal/product/pricerd"
	"github.com/remctl/remctl/internal/product/system/proc"
	"github.com/remctl/remctl/loader"
)

// handoverGrace covers the time until a running pricer notices a new direction.
const handoverGrace = 2 * time.Second

// planPricer leaves the interface with one live pricer: the given one, its present one, or a new one.
func (m *Manager) planPricer(p *plan, a *attachment.Attachment, pricer *pricerd.Pricer) {
	var previous loader.Owner
	priced := a.Primary() != nil && proc.IsPriced(a.Primary()) && !a.IsOutdated() // that pricer could not follow
	if a.Primary() != nil {
		previous = a.Primary().Owner()
	}
	stopOthers := func() {
		for _, d := range a.Directions() { // a killed change can leave the directions with different owners
			if d.Datapath != nil {
				proc.StopPricer(d.Datapath.Owner())
			}
		}
	}
	handOver := func(owner loader.Owner) {
		for _, d := range a.Directions() {
			if d.Datapath != nil && d.Datapath.Token() != owner.Token {
				d.Datapath.SetOwner(owner)
				d.Datapath.Publish(loader.PriceUpdate{Expiry: proc.Monotonic() + handoverGrace}, proc.Monotonic())
			}
		}
	}
	switch {
	case pricer != nil:
		p.add("price in this process", func() error {
			stopOthers()
			handOver(pricer.Owner())
			pricer.Serve(a.Link.Index)
			return nil
		})
	case priced:
		p.add(fmt.Sprintf("keep the pricer (pid %d)", previous.PID), func() error { handOver(previous); return nil })
	default:
		p.add("start a pricer in the background", func() error {
			stopOthers()
			return pricerd.Spawn(a.Link.Index, handOver)
		})
	}
}
