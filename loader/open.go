package loader

import (
	"errors"
	"fmt"
	"sync"

	"github.com/cilium/ebpf"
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
	if found := datapath.layout; found < 1 || found > layout {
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
func (d *Datapath) Outdated() bool { return d.layout < layout }

// isFirstLayout reports whether the datapath lacks what layout 2 added: probes, large settings and the line's report.
func (d *Datapath) isFirstLayout() bool { return d.layout == 1 }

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
	datapath := &Datapath{program: program, maps: map[string]*ebpf.Map{}, memory: newMemory()}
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
	records, err := mapArray[bpfRemLink](d.memory, link, 1)
	if err == nil {
		d.link, d.layout = &records[0], get(d.memory, &records[0].Header.Layout)
	}
	return err
}

func (d *Datapath) mapRest() error {
	ring := d.maps[d.wakeupMap()]
	if ring == nil || d.maps[bpfMapRemctlCpu] == nil {
		return errMissingMaps
	}
	if err := d.mapWakeups(ring); err != nil || d.Outdated() {
		return err
	}
	d.table = flowTable{memory: d.memory, link: d.link, maps: d.maps}
	return d.table.mapArrays()
}

var errMissingMaps = fmt.Errorf("%w (maps are missing)", ErrLayout)

func (t *flowTable) mapArrays() error {
	sets, flows, rules := t.maps[bpfMapRemctlSets], t.maps[bpfMapRemctlFlows], t.maps[bpfMapRemctlRules]
	if sets == nil || flows == nil || rules == nil {
		return errMissingMaps
	}
	t.mapFlows = sync.OnceFunc(func() {
		var err error
		if t.flows, err = mapArray[bpfRemFlow](t.memory, flows, t.Slots()); err != nil {
			t.flows = make([]bpfRemFlow, t.Slots()) // they then seem idle
		}
	})
	var setsErr, rulesErr error
	t.sets, setsErr = mapArray[bpfRemFlowSet](t.memory, sets, int(sets.MaxEntries()))
	t.rules, rulesErr = mapArray[bpfRemRule](t.memory, rules, int(rules.MaxEntries()))
	return errors.Join(setsErr, rulesErr)
}
