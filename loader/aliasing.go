package loader

import (
	"errors"
	"sync"
	"sync/atomic"

	"github.com/cilium/ebpf"
	"golang.org/x/sys/unix"
)

var errAliasing = errors.New("this processor's caches alias, so remctl and the kernel would see different values " +
	"in the memory that they share; use CAKE on this machine")

// cachesAlias reports whether a mapped array and the kernel's view of it are cached apart. The kernel keeps an array's
// values one page after an aligned address, and maps them only at an aligned one. Where a cache is indexed by virtual
// address and its ways are larger than a page, as on some MIPS and old ARM processors, the two never share a line.
var cachesAlias = sync.OnceValue(func() bool {
	const size = 4
	array, err := ebpf.NewMap(&ebpf.MapSpec{
		Type: ebpf.Array, Flags: unix.BPF_F_MMAPABLE, KeySize: size, ValueSize: size, MaxEntries: 1,
	})
	if err != nil {
		return false // loading the datapath fails too, and says why
	}
	trial := &Datapath{maps: map[string]*ebpf.Map{"": array}}
	defer trial.Close()
	address, err := trial.mmap(array, 0, size, unix.PROT_READ|unix.PROT_WRITE)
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
