package loader

import (
	"fmt"

	"golang.org/x/sys/unix"
)

func kernelIsAtLeast(wantedMajor, wantedMinor int) bool {
	var system unix.Utsname
	var major, minor int
	_ = unix.Uname(&system) // cannot fail
	_, _ = fmt.Sscanf(unix.ByteSliceToString(system.Release[:]), "%d.%d", &major, &minor)
	return major > wantedMajor || (major == wantedMajor && minor >= wantedMinor)
}

// fqKnowsClocks reports whether fq converts departure times from the clock that they are labelled with.
func fqKnowsClocks() bool { return kernelIsAtLeast(7, 2) }

// CanMergeGROLists reports whether a mark or a wash can reach every segment under rx-gro-list. Earlier kernels may
// crash when they split a list whose segments a program has merged.
func CanMergeGROLists() bool { return kernelIsAtLeast(6, 12) }

// ExpectGROLists says whether any device that packets may come from has rx-gro-list on.
func (d *Datapath) ExpectGROLists(expected bool) {
	lists := bpfRemGroListsREM_GRO_LISTS_OFF
	switch {
	case d.Outdated():
		return
	case expected && CanMergeGROLists():
		lists = bpfRemGroListsREM_GRO_LISTS_MERGE
	case expected:
		lists = bpfRemGroListsREM_GRO_LISTS_KEEP
	}
	set(d.memory, &d.link.Queueing.GroLists, uint8(lists))
}
