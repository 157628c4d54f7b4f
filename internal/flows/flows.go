// Package flows defines what the datapath and the pricer tell each other about flows, hosts and classes.
package flows

import (
	"net/netip"
	"time"

	"github.com/remctl/remctl/internal/units"
)

// Key is what the packets of a flow have in common. Its addresses are invalid if they are not IP packets.
type Key struct {
	Source, Destination         netip.Addr
	SourcePort, DestinationPort uint16 // 0 for a protocol without ports
	Protocol                    uint8
}

// Count is the running total of the flow in one slot of a Table. Its counters wrap.
type Count struct {
	Hash    uint32 // changes when another flow takes the slot; 0 for an unused one
	Class   Class  // of its latest packet
	Bytes   uint64 // admitted, as charged to the link
	Packets uint32 // admitted
	Marked  uint32
	Dropped uint32 // by the price
	Refused uint32 // dropped because they would have waited past the flow's limit
}

// Share is how the datapath treats a flow.
type Share struct {
	// Rate is what the flow may send without waiting behind other flows.
	Rate units.Rate
	// Weight scales the link's marking probability, and HostWeight that of the flow's limited host.
	Weight, HostWeight float64
	// Limit is the longest that its packets may wait; 0 for the link's limit.
	Limit time.Duration
	// Light says that the flow has long stayed under its share.
	Light bool
	// LimitedHost is the queue of the flow's host, from 1 to Table.LimitedHosts; 0 if the host has no rate.
	LimitedHost int
}

// Owner is what the pricer leaves with a flow for other processes to show.
type Owner struct {
	Address   netip.Addr // of its host, as seen behind NAT; invalid until the pricer has seen the flow
	Share     units.Rate // the flow's
	HostShare units.Rate
}

// Table is the datapath's table of flows. One pricer writes to it, and any process may read it.
type Table interface {
	Slots() int
	Count(slot int) Count
	Key(slot int) Key
	Owner(slot int) Owner

	// AppendNew appends the slots whose flows have sent without a Share since the last call.
	AppendNew(slots []int) []int
	// SetShare applies to the flow with this hash, if it still holds the slot.
	SetShare(slot int, hash uint32, share Share)
	SetOwner(slot int, owner Owner)
	// Release takes the flow's Share away, so that its next packet makes it new.
	Release(slot int)

	// LimitedHosts returns how many hosts with a rate can be busy at once.
	LimitedHosts() int
	// HostQueue returns how long the host's next packet would wait for the host's rate.
	HostQueue(host int, now time.Duration) time.Duration
	SetHost(host int, rate units.Rate, probability float64)

	// PlannedQueue returns how long a packet would wait for its turn, and whether the shaper keeps that plan.
	PlannedQueue(now time.Duration) (time.Duration, bool)
	// ChargedDrops returns the total of the incoming packets that were dropped after they had used the line.
	ChargedDrops() units.Bytes
	IsIngress() bool
}
