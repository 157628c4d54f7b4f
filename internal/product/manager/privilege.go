package manager

import (
	"errors"
	"slices"

	"golang.org/x/sys/unix"
)

// errPrivilege means that the process may not change or inspect the kernel's networking.
var errPrivilege = errors.New("this needs root (CAP_NET_ADMIN and CAP_SYS_ADMIN); run it with sudo")

// CheckPrivilege returns errPrivilege unless the process has the capabilities that remctl needs.
func CheckPrivilege() error {
	if !hasCapabilities(unix.CAP_NET_ADMIN, unix.CAP_SYS_ADMIN) {
		return errPrivilege
	}
	return nil
}

func hasCapabilities(capabilities ...int) bool {
	var sets [2]unix.CapUserData
	err := unix.Capget(&unix.CapUserHeader{Version: unix.LINUX_CAPABILITY_VERSION_3}, &sets[0])
	lacks := func(capability int) bool { return sets[capability/32].Effective&(1<<(capability%32)) == 0 }
	return err == nil && !slices.ContainsFunc(capabilities, lacks)
}
