// Package remreno offers the kernel's TCP the congestion control rem_reno, and
// withdraws it. The kernel has one list of them for all network namespaces.
package remreno

//go:generate go tool bpf2go -cc clang-14 -strip llvm-strip-14 -no-global-types bpf ../../../bpf/rem_reno.c -- -mcpu=v3 -Wall -Werror -I/usr/include/x86_64-linux-gnu -I/usr/include/aarch64-linux-gnu

import (
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"

	"github.com/cilium/ebpf"
	"golang.org/x/sys/unix"
)

// Name is what a socket asks for with TCP_CONGESTION.
const Name = "rem_reno"

// ErrDefault means that rem_reno cannot be withdrawn, since new sockets would go on using it.
var ErrDefault = errors.New("it is the default congestion control; choose another first, " +
	"as with `sysctl net.ipv4.tcp_congestion_control=cubic`")

// Loaded reports whether sockets can choose rem_reno.
func Loaded() (bool, error) { return listedIn("tcp_available_congestion_control") }

func listedIn(sysctl string) (bool, error) {
	names, err := os.ReadFile("/proc/sys/net/ipv4/" + sysctl)
	return slices.Contains(strings.Fields(string(names)), Name), err
}

// Load offers rem_reno until Unload, beyond the end of this process. It reports whether that is a change.
func Load() (changed bool, err error) {
	if loaded, err := Loaded(); loaded || err != nil {
		return false, err
	}
	spec, err := loadBpf()
	if err != nil {
		return false, err
	}
	// A link would end with this process, and Linux 6.1 has none for struct_ops.
	// Without one, filling the map registers it, and the kernel then holds it.
	spec.Maps[bpfMapRemReno].Flags &^= unix.BPF_F_LINK
	collection, err := ebpf.NewCollection(spec)
	switch {
	case errors.Is(err, unix.EEXIST): // another process was quicker
		return false, nil
	case errors.Is(err, ebpf.ErrNotSupported), errors.Is(err, unix.ENOSYS):
		return false, fmt.Errorf("this needs Linux 6.1 or later with CONFIG_BPF_JIT and CONFIG_DEBUG_INFO_BTF: %w", err)
	case err != nil:
		return false, err
	}
	collection.Close()
	return true, nil
}

// Unload withdraws rem_reno, and reports whether that is a change. Connections that use it keep it until they close.
func Unload() (changed bool, err error) {
	if isDefault, err := listedIn("tcp_congestion_control"); err != nil {
		return false, err
	} else if isDefault {
		return false, ErrDefault
	}
	for id := ebpf.MapID(0); ; {
		if id, err = ebpf.MapGetNextID(id); errors.Is(err, os.ErrNotExist) {
			return changed, nil
		} else if err != nil {
			return changed, fmt.Errorf("list the BPF maps: %w", err)
		}
		withdrawn, err := unregister(id)
		if changed = changed || withdrawn; err != nil {
			return changed, err
		}
	}
}

// unregister empties a map if it is the one that registers rem_reno.
func unregister(id ebpf.MapID) (bool, error) {
	m, err := ebpf.NewMapFromID(id)
	if errors.Is(err, os.ErrNotExist) {
		return false, nil
	} else if err != nil {
		return false, err
	}
	defer m.Close()
	if m.Type() != ebpf.StructOpsMap {
		return false, nil
	}
	if info, err := m.Info(); err != nil || info.Name != bpfMapRemReno {
		return false, err
	}
	err = m.Delete(uint32(0))
	if errors.Is(err, unix.EINPROGRESS) || errors.Is(err, ebpf.ErrKeyNotExist) {
		// Withdrawn earlier, and kept by its connections.
		return false, nil
	}
	return err == nil, err
}
