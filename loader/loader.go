// Package loader loads the REM datapath into the kernel, finds it again, and
// gives typed access to its settings, price and counters.
package loader

//go:generate go tool bpf2go -cc clang-14 -strip llvm-strip-14 -type rem_constant -type rem_shaper -type rem_marking bpf ../bpf/rem.c -- -mcpu=v3 -Wall -Werror -I/usr/include/x86_64-linux-gnu -I/usr/include/aarch64-linux-gnu

import (
	"errors"
	"fmt"
	"os"
	"sync"

	"github.com/cilium/ebpf"
	"github.com/cilium/ebpf/btf"
	"golang.org/x/sys/unix"
)

// Datapath is one loaded REM program with its maps. The kernel keeps both for
// as long as a filter refers to the program, whether or not it is closed here.
type Datapath struct {
	program *ebpf.Program
	maps    map[string]*ebpf.Map
	memory  [][]byte
	link    *bpfRemLink
	flows   *flowTable
	bell    doorbell
}

var specification = sync.OnceValues(func() (*ebpf.CollectionSpec, error) {
	spec, err := loadBpf()
	if err == nil {
		spec.Maps[bpfMapRemctlDoorbell].MaxEntries = uint32(os.Getpagesize())
	}
	return spec, err
})

// load loads one program, with fresh maps except for the given ones.
func load(name string, maps map[string]*ebpf.Map) (*ebpf.Program, error) {
	program, err := loadLinked(name, maps, btf.GlobalFunc)
	if _, refused := errors.AsType[*ebpf.VerifierError](err); refused {
		// Global functions verify faster, but a kernel without BTF cannot pass them a packet.
		program, err = loadLinked(name, maps, btf.StaticFunc)
	}
	if err != nil {
		return nil, explain(err)
	}
	return program, nil
}

// loadLinked gives the functions that the program calls this linkage.
func loadLinked(name string, maps map[string]*ebpf.Map, linkage btf.FuncLinkage) (*ebpf.Program, error) {
	shared, err := specification()
	if err != nil {
		return nil, err
	}
	program := shared.Programs[name].Copy()
	spec := &ebpf.CollectionSpec{
		Programs: map[string]*ebpf.ProgramSpec{name: program}, Maps: map[string]*ebpf.MapSpec{},
		Types: shared.Types, ByteOrder: shared.ByteOrder,
	}
	for index, instruction := range program.Instructions {
		if instruction.IsLoadFromMap() {
			spec.Maps[instruction.Reference()] = shared.Maps[instruction.Reference()]
		}
		if function := btf.FuncMetadata(&instruction); function != nil && index > 0 {
			program.Instructions[index] = btf.WithFuncMetadata(instruction, &btf.Func{Name: function.Name, Type: function.Type, Linkage: linkage})
		}
	}
	collection, err := ebpf.NewCollectionWithOptions(spec, ebpf.CollectionOptions{MapReplacements: maps})
	if err != nil {
		return nil, err
	}
	defer collection.Close()
	return collection.DetachProgram(name), nil
}

func explain(err error) error {
	switch {
	case errors.Is(err, unix.EPERM):
		return fmt.Errorf("load the BPF program: %w", os.ErrPermission)
	case errors.Is(err, unix.ENOSYS), errors.Is(err, ebpf.ErrNotSupported):
		return fmt.Errorf("this kernel cannot run the BPF program; remctl needs Linux 6.1 or later with CONFIG_BPF_SYSCALL: %w", err)
	}
	return fmt.Errorf("load the BPF program: %w", err)
}

// Load loads a new datapath. It passes every packet until it is configured and priced.
func Load() (*Datapath, error) {
	program, err := load(bpfProgRemctlClsact, nil)
	if err != nil {
		return nil, err
	}
	datapath, err := open(program)
	if err != nil {
		return nil, err
	}
	datapath.link.Header.Layout = layout
	if err := datapath.closeOnError(datapath.mapRest()); err != nil {
		return nil, err
	}
	return datapath, nil
}

// LoadClassifier loads the filter that steers light packets to their HTB class.
func LoadClassifier() (*ebpf.Program, error) { return load(bpfProgRemctlClassify, nil) }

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
