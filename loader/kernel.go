package loader

import (
	"fmt"
	"strconv"

	"github.com/cilium/ebpf/asm"
	"golang.org/x/sys/unix"
)

// jitHasAtomics is false on 32-bit machines. Their JITs refuse a program with a 64-bit atomic operation,
// and the kernel would then interpret it at several times the cost.
var jitHasAtomics = strconv.IntSize == 64

// chooseAtomics tells the program whether to book its clocks atomically. If it does not, two CPUs that do so within
// nanoseconds of each other get the same turn, and one packet goes uncharged.
func chooseAtomics(program asm.Instructions) {
	for index, instruction := range program {
		if instruction.Reference() == "HAS_ATOMICS" {
			program[index] = instruction.WithReference("")
			program[index].Constant = int64(flag(jitHasAtomics))
		}
	}
}

// fqKnowsClocks reports whether fq converts departure times from the clock that they are labelled with.
func fqKnowsClocks() bool {
	var system unix.Utsname
	var major, minor int
	_ = unix.Uname(&system) // cannot fail
	_, _ = fmt.Sscanf(unix.ByteSliceToString(system.Release[:]), "%d.%d", &major, &minor)
	return major > 7 || (major == 7 && minor >= 2)
}
