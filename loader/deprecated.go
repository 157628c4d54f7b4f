package loader

import (
	"sync/atomic"
	"time"

	"github.com/remctl/remctl/internal/units"
)

// Quote is the earlier name of PriceUpdate.
//
// Deprecated: Use PriceUpdate.
type Quote = PriceUpdate

// Doorbell is the earlier name of WakeupFD.
//
// Deprecated: Use WakeupFD.
func (d *Datapath) Doorbell() int { return d.WakeupFD() }

// Doze is WakeAfter under the name that pricer.Link has for it.
func (d *Datapath) Doze(until units.Bytes) { d.WakeAfter(until) }

// Dozing is Asleep under the name that pricer.Link has for it.
func (d *Datapath) Dozing() bool { return d.Asleep() }

// NeedsHoist is the earlier name of NeedsTCX.
//
// Deprecated: Use NeedsTCX.
func (d *Datapath) NeedsHoist(ifindex int, behind bool) bool { return d.NeedsTCX(ifindex, behind) }

// Hoist is the earlier name of AttachTCX.
//
// Deprecated: Use AttachTCX.
func (d *Datapath) Hoist(ifindex int) error { return d.AttachTCX(ifindex) }

// Unhoist is the earlier name of DetachTCX.
//
// Deprecated: Use DetachTCX.
func Unhoist(ifindex int) error { return DetachTCX(ifindex) }

// Flow is the running total of one slot of the flow table.
type Flow struct {
	Hash  uint32 // of the flow that holds the slot now; 0 for an unused one
	Bytes units.Bytes
	Drops uint64 // by the price
}

// FlowSlots returns the size of the flow table.
func (d *Datapath) FlowSlots() int { return len(d.table.flows) }

// Flow reads one slot.
func (d *Datapath) Flow(slot int) Flow {
	count := d.table.Count(slot)
	return Flow{Hash: count.Hash, Bytes: units.Bytes(count.Bytes), Drops: uint64(count.Dropped)}
}

// Police holds the flow with this hash to the last update's HogRate while there is a queue.
// A hash of 0 frees the slot's flow. pricer.Loop does not call it: it gives every flow a share instead.
func (d *Datapath) Police(slot int, hash uint32, _ time.Duration) {
	flow, policed := &d.table.flows[slot], atomic.LoadUint64(&d.link.Update.PolicedCost)
	switch hash {
	case 0:
		flow.Cost, flow.Limit = 0, 0
	case d.table.hash(slot):
		flow.Cost, flow.Limit, flow.Weight, flow.Light = flowCost(policed), flowLimit(5*time.Millisecond), 0, 0
	}
}
