package loader

import (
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
	Drops uint64 // for any reason
}

// FlowSlots returns the size of the flow table.
func (d *Datapath) FlowSlots() int { return d.table.Slots() }

// Flow reads one slot.
func (d *Datapath) Flow(slot int) Flow {
	count := d.table.Count(slot)
	return Flow{Hash: count.Hash, Bytes: units.Bytes(count.Bytes), Drops: count.Dropped}
}

// Police holds the flow with this hash to its share and a short queue. A hash of 0 frees the slot's flow.
// pricer.Loop does not call it, since the datapath bounds every flow's queue by itself.
func (d *Datapath) Police(slot int, hash uint32, _ time.Duration) {
	if hash == 0 || hash == d.table.hash(slot) {
		set(d.memory, &d.table.flow(slot).IsPoliced, flag(hash != 0))
	}
}
