package manager

import (
	"fmt"
	"time"

	"github.com/remctl/remctl/loader"
)

// handoverGrace covers the time until a running pricer notices a new direction.
const handoverGrace = 2 * time.Second

// planPricer leaves the interface with one live pricer: the given one, its present one, or a new one.
func (m *Manager) planPricer(p *plan, a *attachment, pricer *Pricer) {
	var previous loader.Owner
	priced := a.primary() != nil && isPriced(a.primary())
	if a.primary() != nil {
		previous = a.primary().Owner()
	}
	stopOthers := func() {
		for _, l := range a.lanes() { // a killed change can leave the lanes with different owners
			if l.datapath != nil {
				stopPricer(l.datapath.Owner())
			}
		}
	}
	handOver := func(owner loader.Owner) {
		for _, l := range a.lanes() {
			if l.datapath != nil && l.datapath.Token() != owner.Token {
				l.datapath.SetOwner(owner)
				l.datapath.Publish(loader.Quote{Expiry: monotonic() + handoverGrace}, monotonic())
			}
		}
	}
	switch {
	case pricer != nil:
		p.add("price in this process", func() error {
			stopOthers()
			handOver(pricer.owner)
			pricer.Serve(a.link.Index)
			return nil
		})
	case priced:
		p.add(fmt.Sprintf("keep the pricer (pid %d)", previous.PID), func() error { handOver(previous); return nil })
	default:
		p.add("start a pricer in the background", func() error {
			stopOthers()
			return spawnPricer(a.link.Index, handOver)
		})
	}
}
