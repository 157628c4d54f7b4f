// Package flows defines what the datapath and the pricer tell each other about flows, hosts and classes.
package flows

import (
	"iter"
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

// Reversed returns the key of the packets that go the other way.
func (k Key) Reversed() Key {
	return Key{k.Destination, k.Source, k.DestinationPort, k.SourcePort, k.Protocol}
}

// Count is the running total of the flow in one slot of a Table.
type Count struct {
	Totals               // Bytes and Packets are those admitted, as charged to the link
	Hash   uint32        // changes when another flow takes the slot; 0 for an unused one
	Class  Class         // of its latest packet
	Waited time.Duration // by all its admitted packets together, as planned
}

// Owner is whose a flow is, and what it may send while the same flows are busy.
type Owner struct {
	Address   netip.Addr // of its host, as far as the datapath can see behind NAT
	IsOuter   bool       // that is the address of a tunnel around the flow
	Share     units.Rate // the flow's
	HostShare units.Rate
}

// Versions is what one reader has seen of a Table. The zero value has seen nothing.
type Versions []uint32

// Table is the datapath's flows, hosts and groups. Any process may read it.
type Table interface {
	Slots() int
	// Changed yields the slots whose Count may have changed since the last call with the same Versions.
	Changed(seen *Versions) iter.Seq[int]
	Count(slot int) Count
	Key(slot int) Key
	Owner(slot int) Owner

	// SetPolicy applies within a fraction of a second. Rules that keep their ID keep their queue and their totals.
	SetPolicy(policy Policy) error
	// HasRoom reports whether this many rules fit.
	HasRoom(rules int) bool
	// RuleTotals returns what the flows of each rule have sent, without those of the rules under it.
	RuleTotals() map[RuleID]Totals

	// AppendLarge appends the flows that have grown large since the last call, and have no Translation.
	AppendLarge(keys []Key) []Key
	// Translate gives the address that a flow's host has behind NAT.
	Translate(key Key, address netip.Addr) error

	// SetDevices says which devices have these addresses. The zero Device is none.
	SetDevices(devices map[netip.Addr]Device) error
	// ReplaceDevices is SetDevices, and leaves no other address a device.
	ReplaceDevices(devices map[netip.Addr]Device) error
	// Device returns the device that has this address.
	Device(address netip.Addr) Device

	// PlannedQueue returns how long the link needs for what waits for it, and whether the shaper keeps that plan.
	PlannedQueue(now time.Duration) (time.Duration, bool)
	// Held returns at most how much of the qdisc's backlog waits for the rates of hosts and groups.
	Held() units.Bytes
	// Dropped returns the total of the packets that the datapath has dropped, but for those that overflowed.
	Dropped() units.Bytes
	// TakeWorstWait returns the longest wait that was planned for a packet since the last call.
	TakeWorstWait() time.Duration
}
