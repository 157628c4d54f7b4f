package loader

import (
	"fmt"

	"github.com/remctl/remctl/internal/flows"
)

// Counters are totals since Load. An offloaded packet counts as its segments.
type Counters struct {
	Packets    uint64 // offered to the datapath
	Bytes      uint64
	Marked     uint64
	Premarked  uint64 // chosen for a mark, but CE already
	Dropped    uint64 // by the price
	Spared     uint64 // chosen for a drop, but light, control traffic, or under the floor
	Policed    uint64 // dropped because their flow ignores the price
	Overflowed uint64 // dropped at the EDT shaper's limit
	Light      uint64

	Classes   [flows.Classes]ClassTotals // in the order of ClassMap
	L4S       uint64                     // ECT(1) packets
	L4SMarked uint64

	Limited uint64 // dropped at the limit of a host or group
}

// ClassTotals is what one DiffServ class was offered, and how much of it was marked, or dropped for any reason.
type ClassTotals = flows.Totals

// Counters sums the counters of all CPUs.
func (d *Datapath) Counters() (Counters, error) {
	var records [][]byte
	if err := d.maps[bpfMapRemctlCpu].Lookup(uint32(0), &records); err != nil {
		return Counters{}, fmt.Errorf("read the counters: %w", err)
	}
	var sum Counters
	for _, record := range records {
		var cpu bpfRemCpu // earlier layouts have only its beginning
		copy(bytesOf(&cpu), record)
		sum.Packets += cpu.Counters.Packets
		sum.Bytes += cpu.Counters.Bytes
		sum.Marked += cpu.Counters.Marked
		sum.Premarked += cpu.Counters.Premarked
		sum.Dropped += cpu.Counters.Dropped
		sum.Spared += cpu.Counters.Spared
		sum.Policed += cpu.Counters.Policed
		sum.Overflowed += cpu.Counters.Overflowed
		sum.Light += cpu.Counters.Light
		sum.Limited += cpu.Limited
		sum.L4S += cpu.L4sPackets
		sum.L4SMarked += cpu.L4sMarked
		for class, counted := range cpu.Classes {
			to := &sum.Classes[class]
			to.Packets += counted.Packets
			to.Bytes += counted.Bytes
			to.Marked += counted.Marked
			to.Dropped += counted.Dropped
		}
	}
	for _, class := range sum.Classes {
		sum.Packets += class.Packets
		sum.Bytes += class.Bytes
		sum.Marked += class.Marked
	}
	return sum, nil
}

// Overflows follows Counters.Overflowed more cheaply, and may miss a few.
func (d *Datapath) Overflows() uint64 { return getAtomic(d.memory, &d.link.Clocks.Overflows) }

// SetDropsBase records how many packets the qdisc had dropped before the datapath joined it.
func (d *Datapath) SetDropsBase(drops uint32) {
	setAtomic(d.memory, &d.link.Report.DropsBase, uint64(drops))
}

// DropsBase returns what SetDropsBase recorded.
func (d *Datapath) DropsBase() uint32 { return uint32(getAtomic(d.memory, &d.link.Report.DropsBase)) }
