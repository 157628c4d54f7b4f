// Package loader loads the REM datapath into the kernel, finds it again, and
// gives typed access to its settings, price and counters.
package loader

//go:generate go tool bpf2go -cc clang-14 -strip llvm-strip-14 -type rem_constant -type rem_shaper -type rem_marking bpf ../bpf/rem.c -- -mcpu=v3 -Wall -Werror -I/usr/include/x86_64-linux-gnu -I/usr/include/aarch64-linux-gnu

import (
	"cmp"
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"sync"

	"github.com/cilium/ebpf"
	"golang.org/x/sys/unix"

	"github.com/remctl/remctl/internal/units"
)

// Datapath is one loaded REM program with its maps. The kernel keeps both for
// as long as a filter refers to the program, whether or not it is closed here.
type Datapath struct {
	program *ebpf.Program
	maps    map[string]*ebpf.Map
	memory  [][]byte
	link    *bpfRemLink
	table   flowTable
	wakeups ringPositions
}

var specification = sync.OnceValues(loadBpf)

// load loads one program, with a flow table of this many sets, and with fresh maps except for the given ones.
func load(name string, sets int, maps map[string]*ebpf.Map) (*ebpf.Program, error) {
	shared, err := specification()
	if err != nil {
		return nil, err
	}
	program := shared.Programs[name].Copy()
	chooseAtomics(program.Instructions)
	spec := &ebpf.CollectionSpec{
		Programs: map[string]*ebpf.ProgramSpec{name: program}, Maps: map[string]*ebpf.MapSpec{},
		Types: shared.Types, ByteOrder: shared.ByteOrder,
	}
	sizes := map[string]int{
		bpfMapRemctlSets: sets, bpfMapRemctlFlows: sets * ways, bpfMapRemctlHosts: sets * hostsPerSet,
		bpfMapRemctlWakeup: os.Getpagesize(),
	}
	replacements := map[string]*ebpf.Map{}
	for _, instruction := range program.Instructions {
		if name := instruction.Reference(); instruction.IsLoadFromMap() && spec.Maps[name] == nil {
			spec.Maps[name] = shared.Maps[name].Copy()
			spec.Maps[name].MaxEntries = cmp.Or(spec.Maps[name].MaxEntries, uint32(sizes[name]))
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
func LoadFor(rate units.Rate) (*Datapath, error) {
	sets := setsFor(rate)
	program, err := load(bpfProgRemctlClsact, sets, nil)
	if err != nil {
		return nil, err
	}
	datapath, err := open(program)
	if err != nil {
		return nil, err
	}
	datapath.link.Header.Layout = layout
	datapath.link.Sharing.SetMask, datapath.link.Sharing.Seed = uint32(sets-1), rand.Uint32()
	datapath.link.Sharing.FqKnowsClocks = flag(fqKnowsClocks())
	if err := datapath.closeOnError(errors.Join(datapath.mapRest(), datapath.addLargeSettings())); err != nil {
		return nil, err
	}
	return datapath, nil
}

// LoadClassifier loads the filter that steers light packets to the shaper's light queue.
func LoadClassifier() (*ebpf.Program, error) { return load(bpfProgRemctlClassify, 0, nil) }

// Program returns the program to attach as a clsact egress filter. The Datapath owns it.
func (d *Datapath) Program() *ebpf.Program { return d.program }

// Close releases this process's hold on the datapath.
func (d *Datapath) Close() error {
	errs := []error{d.program.Close()}
	for _, memory := range d.memory {
		errs = append(errs, unix.Munmap(memory))
	}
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
