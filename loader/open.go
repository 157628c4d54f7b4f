package loader

import (
	"errors"
	"fmt"
	"os"
	"sync"
	"unsafe"

	"github.com/cilium/ebpf"
	"golang.org/x/sys/unix"
)

const layout = uint32(bpfRemConstantREM_LAYOUT)

// ErrLayout means that a datapath was loaded by a release whose maps this one cannot read.
var ErrLayout = errors.New("attached by another release of remctl")

// Open finds a loaded datapath by its program's id. It may be Outdated.
func Open(id ebpf.ProgramID) (*Datapath, error) {
	datapath, err := openHeader(id)
	if err != nil {
		return nil, err
	}
	if found := datapath.link.Header.Layout; found < 1 || found > layout {
		err = fmt.Errorf("%w (layout %d; this one reads up to %d)", ErrLayout, found, layout)
	} else {
		err = datapath.mapRest()
	}
	if datapath.closeOnError(err) != nil {
		return nil, err
	}
	return datapath, nil
}

// Outdated reports whether an earlier release loaded the datapath. It can be read, configured and priced,
// but its flows and rules cannot.
func (d *Datapath) Outdated() bool { return d.link.Header.Layout < layout }

// isFirstLayout reports whether the datapath lacks what layout 2 added: probes, large settings and the line's report.
func (d *Datapath) isFirstLayout() bool { return d.link.Header.Layout == 1 }

// openHeader maps as much as every layout has in common.
func openHeader(id ebpf.ProgramID) (*Datapath, error) {
	program, err := ebpf.NewProgramFromID(id)
	if err != nil {
		return nil, fmt.Errorf("open BPF program %d: %w", id, err)
	}
	return open(program)
}

// open takes over program, and maps its link record.
func open(program *ebpf.Program) (*Datapath, error) {
	datapath := &Datapath{program: program, maps: map[string]*ebpf.Map{}}
	if err := datapath.closeOnError(datapath.mapLink()); err != nil {
		return nil, err
	}
	return datapath, nil
}

func (d *Datapath) mapLink() error {
	info, err := d.program.Info()
	if err != nil {
		return err
	}
	ids, _ := info.MapIDs()
	for _, id := range ids {
		m, err := ebpf.NewMapFromID(id)
		if err != nil {
			return fmt.Errorf("open BPF map %d: %w", id, err)
		}
		mapInfo, err := m.Info()
		if err != nil {
			return errors.Join(err, m.Close())
		}
		d.maps[mapInfo.Name] = m
	}
	link := d.maps[bpfMapRemctlLink]
	if link == nil {
		return fmt.Errorf("%w (no %s map)", ErrLayout, bpfMapRemctlLink)
	}
	// Layout 1's record is shorter, but its last page has room for the Sharing and Line that follow it here.
	address, err := d.mmap(link, 0, int(link.ValueSize()), unix.PROT_READ|unix.PROT_WRITE)
	d.link = (*bpfRemLink)(address)
	return err
}

func (d *Datapath) mapRest() error {
	ring := d.maps[d.wakeupMap()]
	if ring == nil || d.maps[bpfMapRemctlCpu] == nil {
		return errMissingMaps
	}
	page := os.Getpagesize()
	consumer, consumerErr := d.mmap(ring, 0, page, unix.PROT_READ|unix.PROT_WRITE)
	producer, producerErr := d.mmap(ring, page, page, unix.PROT_READ)
	d.wakeups = ringPositions{consumer: (*uintptr)(consumer), producer: (*uintptr)(producer)}
	if err := errors.Join(consumerErr, producerErr); err != nil || d.Outdated() {
		return err
	}
	d.table.link, d.table.maps = d.link, d.maps
	d.table.mapFlows = sync.OnceFunc(func() {
		if mapArray(d, bpfMapRemctlFlows, &d.table.flows) != nil {
			d.table.flows = make([]bpfRemFlow, d.table.Slots()) // they then seem idle
		}
		d.table.flows = d.table.flows[:d.table.Slots()]
	})
	return errors.Join(mapArray(d, bpfMapRemctlSets, &d.table.sets), mapArray(d, bpfMapRemctlRules, &d.table.rules))
}

var errMissingMaps = fmt.Errorf("%w (maps are missing)", ErrLayout)

func mapArray[Value bpfRemFlowSet | bpfRemFlow | bpfRemRule](d *Datapath, name string, array *[]Value) error {
	m := d.maps[name]
	if m == nil {
		return errMissingMaps
	}
	address, err := d.mmap(m, 0, int(m.MaxEntries()*m.ValueSize()), unix.PROT_READ|unix.PROT_WRITE)
	if err == nil {
		*array = unsafe.Slice((*Value)(address), m.MaxEntries())
	}
	return err
}

// mmap is used rather than Map.Memory, whose copies are not atomic.
func (d *Datapath) mmap(m *ebpf.Map, offset, size, protection int) (unsafe.Pointer, error) {
	memory, err := unix.Mmap(m.FD(), int64(offset), size, protection, unix.MAP_SHARED)
	if err != nil {
		return nil, fmt.Errorf("map %s into memory: %w", m, err)
	}
	d.memory = append(d.memory, memory)
	return unsafe.Pointer(&memory[0]), nil
}
