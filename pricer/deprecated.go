package pricer

import (
	"time"

	"github.com/remctl/remctl/internal/units"
)

// Quote is the earlier name of PriceUpdate.
//
// Deprecated: Use PriceUpdate.
type Quote = PriceUpdate

// Flow is the running total of one slot of a FlowTable.
type Flow struct {
	Hash  uint32 // of the flow that holds the slot now; 0 for an unused one
	Bytes units.Bytes
	Drops uint64 // by the price
}

// FlowTable is part of Link, but a Loop no longer calls it. The datapath shares the link by itself.
type FlowTable interface {
	FlowSlots() int
	Flow(slot int) Flow
	Police(slot int, hash uint32, now time.Duration)
}
