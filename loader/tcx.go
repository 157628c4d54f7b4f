package loader

import (
	"errors"
	"fmt"

	"github.com/cilium/ebpf"
	"github.com/cilium/ebpf/link"
	"golang.org/x/sys/unix"
)

// tcxPrograms lists an interface's egress tcx programs in running order; none before Linux 6.6.
func tcxPrograms(ifindex int) ([]link.AttachedProgram, error) {
	result, err := link.QueryPrograms(link.QueryOptions{Target: ifindex, Attach: ebpf.AttachTCXEgress})
	switch {
	case err == nil:
		return result.Programs, nil
	case errors.Is(err, unix.EINVAL), errors.Is(err, unix.ENODEV), errors.Is(err, unix.ENOENT),
		errors.Is(err, ebpf.ErrNotSupported):
		return nil, nil
	}
	return nil, fmt.Errorf("list tcx programs: %w", err)
}

// ownTCX opens the program if it is the datapath's tcx copy, and returns nil otherwise.
func ownTCX(id ebpf.ProgramID) *ebpf.Program {
	program, err := ebpf.NewProgramFromID(id)
	if err != nil {
		return nil
	}
	if info, err := program.Info(); err == nil && info.Name == bpfProgRemctlTcx {
		return program
	}
	_ = program.Close()
	return nil
}

// NeedsTCX reports whether AttachTCX would bring the datapath to the front.
// behind says that other clsact filters run before its own.
func (d *Datapath) NeedsTCX(ifindex int, behind bool) bool {
	result, err := link.QueryPrograms(link.QueryOptions{Target: ifindex, Attach: ebpf.AttachTCXEgress})
	if err != nil {
		return false
	}
	if len(result.Programs) == 0 {
		return behind || get(d.memory, &d.link.Config.ThroughTcx) != 0
	}
	first := ownTCX(result.Programs[0].ID)
	return first == nil || first.Close() != nil || get(d.memory, &d.link.Config.ThroughTcx) == 0
}

// AttachTCX puts the datapath ahead of the interface's tcx programs, any of which
// could hide all clsact filters, and thereby ahead of those filters too.
func (d *Datapath) AttachTCX(ifindex int) error {
	if d.Outdated() {
		return fmt.Errorf("%w; attach again to upgrade it", ErrLayout)
	}
	program, err := load(bpfProgRemctlTcx, d.table.Slots(), d.maps)
	if err != nil {
		return err
	}
	defer program.Close()
	// Only now, since a hidden datapath sees no packets until the new program is there, and loading is slow.
	set(d.memory, &d.link.Config.ThroughTcx, 0)
	if err := DetachTCX(ifindex); err != nil {
		return err
	}
	// Without a bpf_link, so that it outlives this process as the filter does.
	err = link.RawAttachProgram(link.RawAttachProgramOptions{
		Target: ifindex, Program: program, Attach: ebpf.AttachTCXEgress, Anchor: link.Head(),
	})
	if err != nil {
		return fmt.Errorf("attach ahead of the tcx programs: %w", err)
	}
	set(d.memory, &d.link.Config.ThroughTcx, 1)
	return nil
}

// DetachTCX removes what any datapath's AttachTCX has attached to the interface.
func DetachTCX(ifindex int) error {
	programs, err := tcxPrograms(ifindex)
	for _, attached := range programs {
		if program := ownTCX(attached.ID); program != nil {
			options := link.RawDetachProgramOptions{Target: ifindex, Program: program, Attach: ebpf.AttachTCXEgress}
			err = errors.Join(err, link.RawDetachProgram(options), program.Close())
		}
	}
	return err
}
