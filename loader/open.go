package loader

import (
	"errors"
	"fmt"
	"os"
	"unsafe"

	"github.com/cilium/ebpf"
	"golang.org/x/sys/unix"
)

const layout = uint32(bpfRemConstantREM_LAYOUT)

// ErrLayout means that a datapath was loaded by a release whose maps this one cannot read.
var ErrLayout = errors.New("attached by another release of remctl")

// Open finds a loaded datapath by its program's id.
func Open(id ebpf.ProgramID) (*Datapath, error) {
	datapath, err := openHeader(id)
	if err != nil {
		return nil, err
	}
	if found := datapath.link.Header.Layout; found != layout {
		err = fmt.Errorf("%w (layout %d; this one reads %d)", ErrLayout, found, layout)
	} else {
		err = datapath.mapRest()
	}
	if datapath.closeOnError(err) != nil {
		return nil, err
	}
	return datapath, nil
}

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
	address, err := d.mmap(link, 0, int(link.ValueSize()), unix.PROT_READ|unix.PROT_WRITE)
	d.link = (*bpfRemLink)(address)
	return err
}

func (d *Datapath) mapRest() error {
	flows, bell := d.maps[bpfMapRemctlFlows], d.maps[bpfMapRemctlDoorbell]
	if flows == nil || bell == nil || d.maps[bpfMapRemctlCpu] == nil {
		return fmt.Errorf("%w (maps are missing)", ErrLayout)
	}
	page := os.Getpagesize()
	table, tableErr := d.mmap(flows, 0, int(unsafe.Sizeof(flowTable{})), unix.PROT_READ|unix.PROT_WRITE)
	consumer, consumerErr := d.mmap(bell, 0, page, unix.PROT_READ|unix.PROT_WRITE)
	producer, producerErr := d.mmap(bell, page, page, unix.PROT_READ)
	d.flows = (*flowTable)(table)
	d.bell = doorbell{consumer: (*uintptr)(consumer), producer: (*uintptr)(producer)}
	return errors.Join(tableErr, consumerErr, producerErr)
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
