package loader

import (
	"sync/atomic"
	"time"

	"github.com/remctl/remctl/internal/units"
)

type flowTable [bpfRemConstantREM_FLOW_SETS]bpfRemFlowSet

// Each set has its ways and one slot for the flows that found none free.
const slotsPerSet = int(bpfRemConstantREM_FLOW_WAYS) + 1

// Flow is the running total of one slot of the flow table.
type Flow struct {
	Hash  uint32 // of the flow that holds the slot now; 0 for a shared or unused one
	Bytes units.Bytes
	Drops uint64 // by the price
}

// FlowSlots returns the size of the flow table.
func (d *Datapath) FlowSlots() int { return len(d.flows) * slotsPerSet }

// Flow reads one slot.
func (d *Datapath) Flow(slot int) Flow {
	set := &d.flows[slot/slotsPerSet]
	from := &set.Spill
	if way := slot % slotsPerSet; way < len(set.Ways) {
		from = &set.Ways[way]
	}
	return Flow{
		Hash:  atomic.LoadUint32(&from.Hash),
		Bytes: units.Bytes(atomic.LoadUint64(&from.Bytes)),
		Drops: atomic.LoadUint64(&from.Drops),
	}
}

// Police holds the flow with this hash to the quote's HogRate from now on. A hash of 0 frees the slot's flow.
func (d *Datapath) Police(slot int, hash uint32, now time.Duration) {
	set := &d.flows[slot/slotsPerSet]
	if way := slot % slotsPerSet; way < len(set.Ways) && atomic.SwapUint32(&set.Ways[way].Hog, hash) != hash && hash != 0 {
		atomic.StoreUint64(&set.Ways[way].PaceNs, uint64(now))
	}
}
