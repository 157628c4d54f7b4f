package loader

import (
	"cmp"
	"errors"
	"fmt"
	"structs"
	"sync"
	"unsafe"

	"github.com/cilium/ebpf"
	"golang.org/x/sys/unix"
)

// copier reads and writes fields of arrays that are not mapped, by running a program for each array.
// A map update would not do, since it rewrites the whole value, with the fields that others write meanwhile.
type copier struct {
	mutex   sync.Mutex
	arrays  []copiedArray
	request copyRequest // here, since the kernel needs its address and a stack may move
	err     error       // of the first run that failed, which only a lack of memory can cause
}

// copiedArray is an array with the addresses that stand for its values.
type copiedArray struct {
	start, size, valueSize uintptr
	program                *ebpf.Program
}

func (c *copier) add(array *ebpf.Map, start, size uintptr) error {
	program, err := loadCopyProgram(array)
	if err != nil {
		return explain(err)
	}
	c.mutex.Lock()
	defer c.mutex.Unlock()
	c.arrays = append(c.arrays, copiedArray{start, size, uintptr(array.ValueSize()), program})
	c.request = copyRequest{}
	c.run(program) // so that a kernel that will not run it says so now
	return c.err
}

func (c *copier) close() error {
	err := c.err
	for _, array := range c.arrays {
		err = errors.Join(err, array.program.Close())
	}
	return err
}

// locate returns the program for a field's array, and where the field lies in that. Other memory has no program.
func (c *copier) locate(field []byte) (program *ebpf.Program, key, offset uint32) {
	for _, array := range c.arrays {
		if within := uintptr(unsafe.Pointer(&field[0])) - array.start; within < array.size {
			return array.program, uint32(within / array.valueSize), uint32(within % array.valueSize)
		}
	}
	return nil, 0, 0
}

// load fills value from field. What lies beyond the array's end, as in an earlier layout, reads as zero.
func (c *copier) load(field, value []byte) {
	c.mutex.Lock()
	defer c.mutex.Unlock()
	program, key, offset := c.locate(field)
	for end := offset + uint32(len(value)); program != nil && offset < end; {
		c.request = copyRequest{key: key, offset: offset, loadEnd: end}
		c.run(program)
		copied := copy(value, bytesOf(&c.request.words)[offset%wordSize:])
		value, offset = value[copied:], offset+uint32(copied)
	}
}

// store writes value to field, in the widest pieces that are aligned. Beyond the array's end it does nothing.
func (c *copier) store(field, value []byte) {
	c.mutex.Lock()
	defer c.mutex.Unlock()
	program, key, offset := c.locate(field)
	for program != nil && len(value) > 0 {
		size := uint32(wordSize)
		for offset%size != 0 || int(size) > len(value) {
			size /= 2
		}
		c.request = copyRequest{key: key, offset: offset, storeSize: size}
		copy(bytesOf(&c.request.words), value[:size])
		c.run(program)
		value, offset = value[size:], offset+size
	}
}

// run is a raw call, since Program.Run allocates, and wakes the Go runtime's monitor.
func (c *copier) run(program *ebpf.Program) {
	attributes := struct { // the member test of union bpf_attr
		_         structs.HostLayout
		programFD uint32
		_         [9]uint32
		ctxSizeIn uint32
		_         uint32
		ctxIn     uint64
	}{
		programFD: uint32(program.FD()),
		ctxSizeIn: uint32(unsafe.Sizeof(c.request)), ctxIn: uint64(uintptr(unsafe.Pointer(&c.request))),
	}
	_, _, errno := unix.RawSyscall(unix.SYS_BPF, unix.BPF_PROG_TEST_RUN,
		uintptr(unsafe.Pointer(&attributes)), unsafe.Sizeof(attributes))
	if errno != 0 {
		c.err = cmp.Or(c.err, fmt.Errorf("copy a field of a BPF map: %w", errno))
	}
}
