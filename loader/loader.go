// Package loader loads the REM datapath into the kernel, finds it again, and
// gives typed access to its settings, price and counters.
package loader

//go:generate go tool bpf2go -cc clang-14 -strip llvm-strip-14 -type rem_constant -type rem_totals -type rem_ceiling -type rem_part -type rem_gro_lists -type rem_shaper -type rem_marking bpf ../bpf/rem.c -- -mcpu=v2 -Wall -Werror -I/usr/include/x86_64-linux-gnu -I/usr/include/aarch64-linux-gnu

import (
	"cmp"
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"sync"

	"github.com/cilium/ebpf"
	"golang.org/x/sys/unix"

	"github.com/remctl/remctl/internal/flows"
	"github.com/remctl/remctl/internal/units"
)

// Datapath is one loaded REM program with its maps. The kernel keeps both for
// as long as a filter refers to the program, whether or not it is closed here.
type Datapath struct {
	program *ebpf.Program
	maps    map[string]*ebpf.Map
	memory  *memory
	layout  uint32
	link    *bpfRemLink
	table   flowTable
	wakeups ringPositions
}

var specification = sync.OnceValues(loadBpf)

// load loads one program, with this many slots for flows, and with fresh maps except for the given ones.
func load(name string, slots int, maps map[string]*ebpf.Map) (*ebpf.Program, error) {
	shared, err := specification()
	if err != nil {
		return nil, err
	}
	program := shared.Programs[name].Copy()
	for index, instruction := range program.Instructions {
		if instruction.Reference() == "FLOW_SLOTS" {
			program.Instructions[index] = instruction.WithReference("")
			program.Instructions[index].Constant = int64(slots)
		}
	}
	spec := &ebpf.CollectionSpec{
		Programs: map[string]*ebpf.ProgramSpec{name: program}, Maps: map[string]*ebpf.MapSpec{},
		Types: shared.Types, ByteOrder: shared.ByteOrder,
	}
	replacements := map[string]*ebpf.Map{}
	for _, instruction := range program.Instructions {
		if name := instruction.Reference(); instruction.IsLoadFromMap() && spec.Maps[name] == nil {
			spec.Maps[name] = withSlots(shared.Maps[name], uint32(slots))
			if maps[name] != nil {
				replacements[name] = maps[name]
			}
		}
	}
	collection, err := ebpf.NewCollectionWithOptions(spec, ebpf.CollectionOptions{MapReplacements: replacements})
	if err != nil {
		return nil, explain(err)
	}
	defer collection.Close()
	return collection.DetachProgram(name), nil
}

// withSlots returns a map's specification for a table with this many slots for flows.
func withSlots(spec *ebpf.MapSpec, slots uint32) *ebpf.MapSpec {
	spec = spec.Copy()
	spec.MaxEntries = cmp.Or(spec.MaxEntries, map[string]uint32{
		bpfMapRemctlSets: slots / uint32(ways), bpfMapRemctlRules: slots / 2,
		bpfMapRemctlFlows: slots + uint32(bpfRemConstantREM_SPARE_SLOTS),
		bpfMapRemctlNat:   slots, bpfMapRemctlWakeup: uint32(os.Getpagesize()),
	}[spec.Name])
	if spec.Name == bpfMapRemctlNodes {
		spec.Key, spec.Value, spec.ValueSize = nil, nil, 2*slots*spec.ValueSize
	}
	return spec
}

func explain(err error) error {
	switch {
	case errors.Is(err, unix.EPERM):
		return fmt.Errorf("load the BPF program: %w", os.ErrPermission)
	case errors.Is(err, unix.ENOSYS), errors.Is(err, ebpf.ErrNotSupported):
		return fmt.Errorf("this kernel cannot run the BPF program; "+
			"remctl needs Linux 6.1 or later with CONFIG_BPF_SYSCALL: %w", err)
	}
	return fmt.Errorf("load the BPF program: %w", err)
}

// Load loads a new datapath. It passes every packet until it is configured and priced.
func Load() (*Datapath, error) { return LoadFor(0) }

// LoadFor is Load with a flow table that suits a link of this rate; 0 is an unknown one.
func LoadFor(rate units.Rate) (*Datapath, error) { return LoadForRules(rate, 0) }

// LoadForRules is LoadFor with room for this many hosts and groups that have rules.
func LoadForRules(rate units.Rate, rules int) (*Datapath, error) {
	program, err := load(bpfProgRemctlClsact, slotsFor(rate, rules), nil)
	if err != nil {
		return nil, err
	}
	datapath, err := open(program)
	if err != nil {
		return nil, err
	}
	datapath.layout = layout
	set(datapath.memory, &datapath.link.Header.Layout, layout)
	set(datapath.memory, &datapath.link.Sharing.Seed, rand.Uint32())
	set(datapath.memory, &datapath.link.Sharing.FqKnowsClocks, flag(fqKnowsClocks()))
	if err = errors.Join(datapath.mapRest(), datapath.addLargeSettings()); err == nil {
		err = datapath.table.SetPolicy(flows.Policy{})
	}
	if datapath.closeOnError(err) != nil {
		return nil, err
	}
	return datapath, nil
}

// LoadClassifier loads the filter that steers packets to the shaper's bands.
func LoadClassifier() (*ebpf.Program, error) { return load(bpfProgRemctlClassify, 0, nil) }

// LoadClassifier loads a classifier that also tells the datapath which DSCP the filters behind it write.
func (d *Datapath) LoadClassifier() (*ebpf.Program, error) {
	if d.Outdated() {
		return LoadClassifier()
	}
	return load(bpfProgRemctlObserve, d.table.Slots(), d.maps)
}

// Program returns the program to attach as a clsact egress filter. The Datapath owns it.
func (d *Datapath) Program() *ebpf.Program { return d.program }

// Close releases this process's hold on the datapath.
func (d *Datapath) Close() error {
	errs := []error{d.program.Close(), d.memory.close()}
	for _, m := range d.maps {
		errs = append(errs, m.Close())
	}
	*d = Datapath{}
	return errors.Join(errs...)
}

func (d *Datapath) closeOnError(err error) error {
	if err != nil {
		_ = d.Close()
	}
	return err
}
