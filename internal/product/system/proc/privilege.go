package proc

import (
	"errors"
	"slices"

	"golang.org/x/sys/unix"
)

// ErrPrivilege means that the process may not change or inspect the kernel's networking.
var ErrPrivilege = errors.New("this needs root (CAP_NET_ADMIN and CAP_SYS_ADMIN); run it with sudo")

// CheckPrivilege returns ErrPrivilege unless the process has the capabilities that remctl needs.
func CheckPrivilege() error {
	if !HasCapabilities(unix.CAP_NET_ADMIN, unix.CAP_SYS_ADMIN) {
		return ErrPrivilege
	}
	return nil
}

// HasCapabilities reports whether all of these are in effect.
func HasCapabilities(capabilities ...int) bool {
	var sets [2]unix.CapUserData
	err := unix.Capget(&unix.CapUserHeader{Version: unix.LINUX_CAPABILITY_VERSION_3}, &sets[0])
	lacks := func(capability int) bool { return sets[capability/32].Effective&(1<<(capability%32)) == 0 }
	return err == nil && !slices.ContainsFunc(capabilities, lacks)
}
