package loader

import (
	"encoding/binary"
	"iter"
	"math/bits"
	"net/netip"
	"time"
	"unsafe"

	"github.com/cilium/ebpf"

	"github.com/remctl/remctl/internal/flows"
	"github.com/remctl/remctl/internal/units"
)

const (
	ways = int(bpfRemConstantREM_WAYS)

	ratePerSlot     = 32 * units.Kbit
	fewestSlots     = 1 << 10
	slotsIfUnshaped = 1 << 11
	mostSlotsByRate = 1 << 15
	// Half of the slots' number is for rules, and a change may need room for the old ones beside the new.
	slotsPerRule = 4
)

// slotsFor returns the size of the flow table for a link of this rate, where 0 is an unknown one.
func slotsFor(rate units.Rate, rules int) int {
	slots := slotsIfUnshaped
	if rate > 0 {
		slots = min(max(int(rate/ratePerSlot), fewestSlots), mostSlotsByRate)
	}
	return 1 << bits.Len(uint(max(slots, slotsPerRule*rules)-1))
}

// flowTable is the datapath's maps of flows and rules, with their addresses in this process.
type flowTable struct {
	memory *memory
	link   *bpfRemLink
	sets   []bpfRemFlowSet
	flows  []bpfRemFlow
	rules  []bpfRemRule
	maps   map[string]*ebpf.Map

	mapFlows  func() // A provider's take 30 MB, and most readers need none.
	largeSeen uint32 // of the link's count of large flows
}

// Flows returns the table of flows, hosts and groups. It is nil for an Outdated datapath.
func (d *Datapath) Flows() flows.Table {
	if d.Outdated() {
		return nil
	}
	return &d.table
}

// Fits reports whether the flow table is large enough for this rate. Otherwise LoadFor makes one that is.
func (d *Datapath) Fits(rate units.Rate) bool { return 2*d.table.Slots() >= slotsFor(rate, 0) }

func (t *flowTable) Slots() int { return len(t.sets) * ways }

func (t *flowTable) flow(slot int) *bpfRemFlow {
	t.mapFlows()
	return &t.flows[slot]
}

func (t *flowTable) hash(slot int) uint32 {
	return get(t.memory, &t.sets[slot/ways].Hashes[slot%ways])
}

func (t *flowTable) Changed(seen *flows.Versions) iter.Seq[int] {
	if len(*seen) != len(t.sets) {
		*seen = make(flows.Versions, len(t.sets))
	}
	return func(yield func(int) bool) {
		for index, last := range *seen {
			version := get(t.memory, &t.sets[index].Version)
			if version == last {
				continue
			}
			for way := range ways {
				if !yield(index*ways + way) {
					return
				}
			}
			(*seen)[index] = version
		}
	}
}

func readTotals(from *bpfRemTotals) flows.Totals {
	return flows.Totals{Bytes: from.Bytes, Packets: from.Packets, Marked: from.Marked, Dropped: from.Dropped}
}

func (t *flowTable) Count(slot int) flows.Count {
	flow := view(t.memory, t.flow(slot))
	return flows.Count{
		Totals: readTotals(&flow.Totals), Hash: t.hash(slot), Class: flows.Class(flow.Class % flows.Classes),
		Waited: time.Duration(flow.WaitedNs),
	}
}

func addressOf(words [4]uint32) netip.Addr {
	return netip.AddrFrom16(*(*[16]byte)(unsafe.Pointer(&words))).Unmap()
}

func wordsOf(address netip.Addr) (words [4]uint32) {
	*(*[16]byte)(unsafe.Pointer(&words)) = address.As16()
	return words
}

func keyOf(from bpfRemFlowKey) flows.Key {
	if from.Source == [4]uint32{} && from.Destination == [4]uint32{} {
		return flows.Key{}
	}
	var ports [4]byte
	binary.NativeEndian.PutUint32(ports[:], from.Ports)
	return flows.Key{
		Source: addressOf(from.Source), Destination: addressOf(from.Destination), Protocol: uint8(from.Protocol),
		SourcePort: binary.BigEndian.Uint16(ports[:]), DestinationPort: binary.BigEndian.Uint16(ports[2:]),
	}
}

func (t *flowTable) Key(slot int) flows.Key { return keyOf(get(t.memory, &t.flow(slot).Key)) }

func (t *flowTable) Owner(slot int) (owner flows.Owner) {
	flow := view(t.memory, t.flow(slot))
	if flow.Owner != [4]uint32{} {
		owner.Address, owner.IsOuter = addressOf(flow.Owner), flow.IsOuter != 0
	}
	if frame := time.Duration(flow.FrameNs); frame > 0 {
		owner.Share = units.RateOf(units.FullFrame, frame)
		owner.HostShare = owner.Share * units.Rate(flow.HostRatio) / (1 << bpfRemConstantREM_RATIO_SHIFT)
	}
	return owner
}

func (t *flowTable) AppendLarge(keys []flows.Key) []flows.Key {
	ring, count := &t.link.Queueing.Large, get(t.memory, &t.link.Queueing.LargeCount)
	for next := count - min(count-t.largeSeen, uint32(len(ring))); next != count; next++ {
		keys = append(keys, keyOf(get(t.memory, &ring[next%uint32(len(ring))])))
	}
	t.largeSeen = count
	return keys
}

func (t *flowTable) Translate(key flows.Key, address netip.Addr) error {
	var ports [4]byte
	binary.BigEndian.PutUint32(ports[:], uint32(key.SourcePort)<<16|uint32(key.DestinationPort))
	return t.maps[bpfMapRemctlNat].Put(&bpfRemFlowKey{
		Source: wordsOf(key.Source), Destination: wordsOf(key.Destination),
		Ports: binary.NativeEndian.Uint32(ports[:]), Protocol: uint32(key.Protocol),
	}, &bpfRemAddress{Words: wordsOf(address)})
}

func (t *flowTable) PlannedQueue(now time.Duration) (time.Duration, bool) {
	return max(time.Duration(getAtomic(t.memory, &t.link.Clocks.LinkNs))-now, 0),
		Shaper(get(t.memory, &t.link.Config.Shaper)) == ShaperEDT
}

func (t *flowTable) Held() units.Bytes {
	return units.Bytes(max(getAtomic(t.memory, &t.link.Clocks.Held), 0) >> bpfRemConstantREM_WORK_SHIFT)
}

func (t *flowTable) Dropped() units.Bytes {
	return units.Bytes(getAtomic(t.memory, &t.link.Clocks.DroppedBytes))
}

func (t *flowTable) TakeWorstWait() time.Duration {
	return time.Duration(swap(t.memory, &t.link.Clocks.WorstWaitNs, 0))
}
