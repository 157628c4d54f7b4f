package redirect

import (
	"errors"
	"fmt"
	"slices"

	"github.com/cilium/ebpf"
	"github.com/cilium/ebpf/link"

	"github.com/remctl/remctl/tcctl"
)

// ingressPrograms lists an interface's tcx programs in running order. hasTCX is false before Linux 6.6.
func ingressPrograms(ifindex int) (programs []link.AttachedProgram, hasTCX bool) {
	result, err := link.QueryPrograms(link.QueryOptions{Target: ifindex, Attach: ebpf.AttachTCXIngress})
	if err != nil {
		return nil, false
	}
	return result.Programs, true
}

// openGuard opens the program if it is a guard, and returns nil otherwise.
func openGuard(attached link.AttachedProgram) *ebpf.Program {
	program, err := ebpf.NewProgramFromID(attached.ID)
	if err != nil {
		return nil
	}
	if info, err := program.Info(); err == nil && info.Name == guardName {
		return program
	}
	_ = program.Close()
	return nil
}

func isGuard(attached link.AttachedProgram) bool {
	guard := openGuard(attached)
	return guard != nil && guard.Close() == nil
}

// HasOthers reports whether other software has programs or filters on an interface's ingress hook.
func HasOthers(ifindex int, filters tcctl.Filters) bool {
	programs, _ := ingressPrograms(ifindex)
	return slices.ContainsFunc(filters, func(filter tcctl.Filter) bool { return !filter.Ours }) ||
		slices.ContainsFunc(programs, func(attached link.AttachedProgram) bool { return !isGuard(attached) })
}

// IsGuarded reports whether the guard is as far ahead as it can be. filters are those of the ingress hook.
func IsGuarded(ifindex int, filters tcctl.Filters) bool {
	if programs, hasTCX := ingressPrograms(ifindex); hasTCX {
		return len(programs) > 0 && isGuard(programs[0])
	}
	guard := slices.IndexFunc(filters, func(filter tcctl.Filter) bool { return filter.Guard })
	return guard == 0 || (guard > 0 && filters[guard-1].Priority == 1)
}

// RunsTwice reports whether someone's filter has the first priority on a kernel without tcx, where no guard can
// precede it.
func RunsTwice(ifindex int, filters tcctl.Filters) bool {
	_, hasTCX := ingressPrograms(ifindex)
	return !hasTCX && len(filters) > 0 && !filters[0].Ours && filters[0].Priority == 1
}

// Guard puts the guard ahead of all else on the interface's ingress hook, unless it is there.
func Guard(conn *tcctl.Conn, device tcctl.Link) error {
	filters, err := conn.Filters(device.Index, tcctl.Ingress)
	if err != nil || IsGuarded(device.Index, filters) {
		return err
	}
	guard, err := loadGuard()
	if err != nil {
		return err
	}
	defer guard.Close()
	earlier, hasTCX := ingressPrograms(device.Index)
	if !hasTCX {
		return conn.AddGuard(device.Index, guard.FD())
	}
	// Without a bpf_link, so that it outlives this process as a filter does.
	err = link.RawAttachProgram(link.RawAttachProgramOptions{
		Target: device.Index, Program: guard, Attach: ebpf.AttachTCXIngress, Anchor: link.Head(),
	})
	if err != nil {
		return fmt.Errorf("attach ahead of the tcx programs: %w", err)
	}
	return detachGuards(device.Index, earlier)
}

// RemoveTCXGuard removes a guard that is attached through tcx. One that is a filter goes with the redirect.
func RemoveTCXGuard(ifindex int) error {
	programs, _ := ingressPrograms(ifindex)
	return detachGuards(ifindex, programs)
}

func detachGuards(ifindex int, programs []link.AttachedProgram) (err error) {
	for _, attached := range programs {
		if guard := openGuard(attached); guard != nil {
			options := link.RawDetachProgramOptions{Target: ifindex, Program: guard, Attach: ebpf.AttachTCXIngress}
			err = errors.Join(err, link.RawDetachProgram(options), guard.Close())
		}
	}
	return err
}
