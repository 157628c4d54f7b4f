package loader

import (
	"os"
	"runtime"
	"strings"
	"sync"
	"sync/atomic"

	"github.com/cilium/ebpf"
	"golang.org/x/sys/unix"
)

// assumeAliasing in the environment makes any machine use system calls.
const assumeAliasing = "REMCTL_CACHES_ALIAS"

// cachesAlias reports whether a mapped array and the kernel's view of it are cached apart. The kernel keeps an array's
// values one page after an aligned address, and maps them only at an aligned one. Where a cache is indexed by virtual
// address and its ways are larger than a page, as on some MIPS and old ARM processors, the two never share a line.
func cachesAlias() bool {
	mayAlias := runtime.GOARCH == "arm" || strings.HasPrefix(runtime.GOARCH, "mips")
	return os.Getenv(assumeAliasing) == "1" || (mayAlias && trialArrayAliases())
}

var trialArrayAliases = sync.OnceValue(func() bool {
	const size = 4
	array, err := ebpf.NewMap(&ebpf.MapSpec{
		Type: ebpf.Array, Flags: unix.BPF_F_MMAPABLE, KeySize: size, ValueSize: size, MaxEntries: 1,
	})
	if err != nil {
		return false // loading the datapath fails too, and says why
	}
	defer array.Close()
	var trial memory
	defer func() { _ = trial.close() }()
	address, err := trial.mmap(array.FD(), 0, size, unix.PROT_READ|unix.PROT_WRITE, unix.MAP_SHARED)
	return err == nil && viewsDiffer((*uint32)(address), func() (seen uint32, err error) {
		err = array.Lookup(uint32(0), &seen)
		return seen, err
	})
})

// viewsDiffer tries several times, since both lines may happen to leave the cache in between.
func viewsDiffer(mapped *uint32, lookUp func() (uint32, error)) bool {
	const tries = 16
	for value := range uint32(tries) {
		atomic.StoreUint32(mapped, value)
		if seen, err := lookUp(); err == nil && seen != value {
			return true
		}
	}
	return false
}
