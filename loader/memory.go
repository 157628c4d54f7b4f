package loader

import (
	"errors"
	"fmt"
	"sync/atomic"
	"unsafe"

	"github.com/cilium/ebpf"
	"golang.org/x/sys/unix"
)

// memory gives the values of BPF arrays addresses in this process. Reach them only through the functions below,
// since where caches alias an address only names a field, and a system call fetches it.
type memory struct {
	mappings [][]byte
	copier   *copier // nil if the arrays are mapped
}

func newMemory() *memory {
	if cachesAlias() {
		return &memory{copier: &copier{}}
	}
	return &memory{}
}

type arrayValue interface {
	bpfRemLink | bpfRemFlowSet | bpfRemFlow | bpfRemRule | bpfRemNode
}

// mapArray returns the first count values of an array.
func mapArray[Value arrayValue](m *memory, array *ebpf.Map, count int) ([]Value, error) {
	size := count * int(unsafe.Sizeof(*new(Value)))
	var address unsafe.Pointer
	var err error
	if m.copier == nil {
		address, err = m.mmap(array.FD(), 0, size, unix.PROT_READ|unix.PROT_WRITE, unix.MAP_SHARED)
	} else if address, err = m.mmap(-1, 0, size, unix.PROT_READ, unix.MAP_PRIVATE|unix.MAP_ANONYMOUS); err == nil {
		// These zeros take no memory, and a store that forgets set faults.
		err = m.copier.add(array, uintptr(address), uintptr(size))
	}
	if err != nil {
		return nil, fmt.Errorf("map %s into memory: %w", array, err)
	}
	return unsafe.Slice((*Value)(address), count), nil
}

// mmap is used rather than Map.Memory, whose copies are not atomic.
func (m *memory) mmap(fd, offset, size, protection, flags int) (unsafe.Pointer, error) {
	mapping, err := unix.Mmap(fd, int64(offset), size, protection, flags)
	if err != nil {
		return nil, err
	}
	m.mappings = append(m.mappings, mapping)
	return unsafe.Pointer(&mapping[0]), nil
}

func (m *memory) close() (err error) {
	if m == nil {
		return nil
	}
	for _, mapping := range m.mappings {
		err = errors.Join(err, unix.Munmap(mapping))
	}
	if m.copier != nil {
		err = errors.Join(err, m.copier.close())
	}
	return err
}

func bytesOf[T comparable](value *T) []byte {
	return unsafe.Slice((*byte)(unsafe.Pointer(value)), unsafe.Sizeof(*value))
}

// get reads a field. It and its siblings are small enough to be inlined.
func get[T comparable](m *memory, field *T) T {
	if m.copier != nil {
		return loadField(m, field)
	}
	return *field
}

// set writes a field and nothing beside it.
func set[T comparable](m *memory, field *T, value T) {
	if m.copier != nil {
		storeField(m, field, value)
	} else {
		*field = value
	}
}

// getAtomic is get in one piece, and before all later reads.
func getAtomic[T uint64 | int64](m *memory, field *T) T {
	if m.copier != nil {
		return loadField(m, field)
	}
	return T(atomic.LoadUint64((*uint64)(unsafe.Pointer(field))))
}

// setAtomic is set in one piece, and after all earlier writes.
func setAtomic[T uint64 | int64](m *memory, field *T, value T) {
	if m.copier != nil {
		storeField(m, field, value)
	} else {
		atomic.StoreUint64((*uint64)(unsafe.Pointer(field)), uint64(value))
	}
}

// swap sets a field and returns what it was. With system calls it misses a write that comes between the two.
func swap(m *memory, field *uint64, value uint64) uint64 {
	if m.copier == nil {
		return atomic.SwapUint64(field, value)
	}
	last := loadField(m, field)
	storeField(m, field, value)
	return last
}

// view returns a record for reading several fields: itself, or a copy that takes one system call.
// Read those plainly, since on 32-bit machines an atomic load would move the copy to the heap.
func view[Record bpfRemFlow | bpfRemTotals](m *memory, record *Record) *Record {
	if m.copier != nil {
		return new(loadField(m, record))
	}
	return record
}

func loadField[T comparable](m *memory, field *T) (value T) {
	m.copier.load(bytesOf(field), bytesOf(&value))
	return value
}

func storeField[T comparable](m *memory, field *T, value T) {
	m.copier.store(bytesOf(field), bytesOf(&value))
}
