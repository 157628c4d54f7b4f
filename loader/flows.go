package loader

import (
	"encoding/binary"
	"math"
	"math/bits"
	"net/netip"
	"sync/atomic"
	"time"
	"unsafe"

	"github.com/remctl/remctl/internal/flows"
	"github.com/remctl/remctl/internal/units"
)

const (
	ways = int(bpfRemConstantREM_FLOW_WAYS)

	ratePerSlot    = 32 * units.Kbit
	fewestSets     = 64
	setsIfUnshaped = 512
	hostsPerSet    = 2

	// Where remctl does not set departure times, a host's queue exists only as a number, and delays nothing.
	// This much of it is free, so that it does not run empty when TCP backs off.
	virtualQueue = 300 * time.Millisecond

	hostLimit       = 100 * time.Millisecond
	hostLimitFrames = 48
)

// setsFor returns the size of the flow table for a link of this rate; 0 is an unknown one.
func setsFor(rate units.Rate) int {
	if rate <= 0 {
		return setsIfUnshaped
	}
	sets := min(max(int(rate/ratePerSlot)/ways, fewestSets), int(bpfRemConstantREM_MAX_FLOW_SETS))
	return 1 << bits.Len(uint(sets-1))
}

// flowTable is the datapath's maps of flows and hosts, in this process's memory.
type flowTable struct {
	link  *bpfRemLink
	sets  []bpfRemFlowSet
	flows []bpfRemFlow
	hosts []bpfRemHost
}

// Flows returns the table through which pricer.Loop shares the link. It is nil for an Outdated datapath.
func (d *Datapath) Flows() flows.Table {
	if d.Outdated() {
		return nil
	}
	return &d.table
}

// Fits reports whether the flow table is large enough for this rate. Otherwise LoadFor makes one that is.
func (d *Datapath) Fits(rate units.Rate) bool { return 2*len(d.table.sets) >= setsFor(rate) }

func (t *flowTable) Slots() int { return len(t.flows) }

func (t *flowTable) hash(slot int) uint32 {
	return atomic.LoadUint32(&t.sets[slot/ways].Hashes[slot%ways])
}

func (t *flowTable) Count(slot int) flows.Count {
	flow := &t.flows[slot]
	return flows.Count{
		Hash: t.hash(slot), Class: flows.Class(t.link.Sharing.ClassOf[flow.Kind>>2]),
		Bytes: atomic.LoadUint64(&flow.Bytes), Packets: flow.Packets,
		Marked: flow.Marked, Dropped: flow.Dropped, Refused: flow.Policed,
	}
}

func addressOf(words *[4]uint32) netip.Addr {
	return netip.AddrFrom16(*(*[16]byte)(unsafe.Pointer(words))).Unmap()
}

func (t *flowTable) Key(slot int) flows.Key {
	flow := &t.flows[slot]
	if flow.Key.Source == [4]uint32{} && flow.Key.Destination == [4]uint32{} {
		return flows.Key{}
	}
	var ports [4]byte
	binary.NativeEndian.PutUint32(ports[:], flow.Key.Ports)
	return flows.Key{
		Source: addressOf(&flow.Key.Source), Destination: addressOf(&flow.Key.Destination), Protocol: flow.Protocol,
		SourcePort: binary.BigEndian.Uint16(ports[:]), DestinationPort: binary.BigEndian.Uint16(ports[2:]),
	}
}

func (t *flowTable) Owner(slot int) flows.Owner {
	flow := &t.flows[slot]
	owner := flows.Owner{
		Share:     units.Rate(math.Float32frombits(flow.ShareBps)),
		HostShare: units.Rate(math.Float32frombits(flow.HostShareBps)),
	}
	if flow.Owner != [4]uint32{} {
		owner.Address = addressOf(&flow.Owner)
	}
	return owner
}

func (t *flowTable) SetOwner(slot int, owner flows.Owner) {
	flow := &t.flows[slot]
	*(*[16]byte)(unsafe.Pointer(&flow.Owner)) = owner.Address.As16()
	flow.ShareBps, flow.HostShareBps = math.Float32bits(float32(owner.Share)),
		math.Float32bits(float32(owner.HostShare))
}

func (t *flowTable) AppendNew(slots []int) []int {
	flags := t.link.HasNewFlow[:len(t.sets)]
	for first := 0; first < len(flags); first += 8 {
		if binary.NativeEndian.Uint64(flags[first:]) == 0 {
			continue
		}
		for set := first; set < first+8; set++ {
			if flags[set] == 0 {
				continue
			}
			flags[set] = 0
			for slot := set * ways; slot < (set+1)*ways; slot++ {
				if flow := &t.flows[slot]; flow.IsNew != 0 {
					flow.IsNew, slots = 0, append(slots, slot)
				}
			}
		}
	}
	return slots
}

func flowCost(cost uint64) uint32 {
	const shift = bpfRemConstantREM_COST_SHIFT - bpfRemConstantREM_FLOW_COST_SHIFT
	return uint32(max(cost>>shift, 1))
}

func flowLimit(limit time.Duration) uint16 {
	if limit <= 0 {
		return 0
	}
	return uint16(min(limit>>bpfRemConstantREM_LIMIT_SHIFT+1, math.MaxUint16))
}

func flowWeight(weight float64) uint32 {
	return uint32(min(weight*(1<<bpfRemConstantREM_WEIGHT_SHIFT), math.MaxUint32))
}

func (t *flowTable) SetShare(slot int, hash uint32, share flows.Share) {
	if t.hash(slot) != hash {
		return
	}
	flow := &t.flows[slot]
	flow.Weight, flow.HostWeight = flowWeight(share.Weight), flowWeight(share.HostWeight)
	flow.Limit, flow.Host, flow.Light = flowLimit(share.Limit), uint16(share.LimitedHost), flag(share.Light)
	flow.Cost = flowCost(cost(max(share.Rate, slowestRate)))
}

func (t *flowTable) Release(slot int) {
	flow := &t.flows[slot]
	flow.Bytes, flow.Packets, flow.Marked, flow.Dropped, flow.Policed = 0, 0, 0, 0, 0
	flow.Cost, flow.Limit, flow.Host, flow.Light, flow.IsNew = 0, 0, 0, 0, 0
}

func (t *flowTable) LimitedHosts() int { return len(t.hosts) - 1 }

func (t *flowTable) freeHostQueue() time.Duration {
	if Shaper(t.link.Config.Shaper) == ShaperEDT {
		return 0
	}
	return virtualQueue
}

func (t *flowTable) HostQueue(host int, now time.Duration) time.Duration {
	return max(time.Duration(atomic.LoadUint64(&t.hosts[host].ClockNs))-now-t.freeHostQueue(), 0)
}

func (t *flowTable) SetHost(host int, rate units.Rate, probability float64) {
	to := &t.hosts[host]
	limit := max(hostLimit, time.Duration(t.link.Config.LimitNs), rate.Time(hostLimitFrames*units.FullFrame))
	if config := &t.link.Config; Shaper(config.Shaper) == ShaperEDT {
		// Its packets wait in the link's qdisc, and a slow host must not fill more than half of that.
		limit = min(limit, time.Duration(float64(config.LimitNs)*max(float64(cost(rate))/float64(config.Cost)/2, 1)))
	}
	limit += t.freeHostQueue()
	if atomic.SwapUint64(&to.Cost, cost(rate)) != cost(rate) {
		atomic.StoreUint64(&to.ClockNs, 0) // what was booked at another rate could block the host for seconds
	}
	atomic.StoreUint64(&to.LimitNs, uint64(limit))
	atomic.StoreUint64(&to.Probability, fixedProbability(probability))
}

func (t *flowTable) PlannedQueue(now time.Duration) (time.Duration, bool) {
	return max(time.Duration(atomic.LoadUint64(&t.link.Clocks.LinkNs))-now, 0),
		Shaper(t.link.Config.Shaper) == ShaperEDT
}

func (t *flowTable) ChargedDrops() units.Bytes {
	return units.Bytes(atomic.LoadUint64(&t.link.Clocks.ChargedDrops))
}

func (t *flowTable) IsIngress() bool { return t.link.Sharing.Ingress != 0 }
