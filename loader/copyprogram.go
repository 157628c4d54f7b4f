package loader

import (
	"structs"
	"unsafe"

	"github.com/cilium/ebpf"
	"github.com/cilium/ebpf/asm"
	"golang.org/x/sys/unix"
)

const wordSize = 8

// copyRequest is the context of a copy program. The kernel copies it in, and out again.
type copyRequest struct {
	_         structs.HostLayout
	key       uint32
	offset    uint32 // in the value
	storeSize uint32 // store this many bytes from the start of words: 1, 2, 4 or 8
	loadEnd   uint32 // otherwise load the words from the one with offset up to here, as far as they fit
	words     [unsafe.Sizeof(bpfRemFlow{}) / wordSize]uint64
}

// loadCopyProgram loads the program that serves a copyRequest for one array. It is assembled here, since the verifier
// needs the value's size as a constant. Its type runs without a packet, and so costs least.
func loadCopyProgram(array *ebpf.Map) (*ebpf.Program, error) {
	const value, offset, limit, address, piece, request = asm.R0, asm.R1, asm.R2, asm.R3, asm.R4, asm.R6
	const keyOnStack = -4
	var fields copyRequest
	words, valueSize := int16(unsafe.Offsetof(fields.words)), int32(array.ValueSize())
	// The verifier wants to see that each access is aligned and within the value.
	locate := func(size int32) asm.Instructions {
		return asm.Instructions{
			asm.And.Imm(offset, -size), asm.JGT.Imm(offset, valueSize-size, "done"),
			asm.Mov.Reg(address, value), asm.Add.Reg(address, offset),
		}
	}

	code := asm.Instructions{
		asm.Mov.Reg(request, asm.R1),
		asm.LoadMem(piece, request, int16(unsafe.Offsetof(fields.key)), asm.Word),
		asm.StoreMem(asm.RFP, keyOnStack, piece, asm.Word),
		asm.LoadMapPtr(asm.R1, array.FD()), asm.Mov.Reg(asm.R2, asm.RFP), asm.Add.Imm(asm.R2, keyOnStack),
		asm.FnMapLookupElem.Call(),
		asm.JEq.Imm(value, 0, "done"),
		asm.LoadMem(offset, request, int16(unsafe.Offsetof(fields.offset)), asm.Word),
		asm.LoadMem(limit, request, int16(unsafe.Offsetof(fields.storeSize)), asm.Word),
	}
	sizes := []asm.Size{asm.Byte, asm.Half, asm.Word, asm.DWord}
	for _, size := range sizes {
		code = append(code, asm.JEq.Imm(limit, int32(size.Sizeof()), size.String()))
	}
	// There is no loop, since a context takes only constant offsets.
	code = append(code, asm.LoadMem(limit, request, int16(unsafe.Offsetof(fields.loadEnd)), asm.Word))
	for word := range int16(min(len(fields.words), int(valueSize/wordSize))) {
		code = append(code, locate(wordSize)...)
		code = append(code,
			asm.LoadMem(piece, address, 0, asm.DWord), asm.StoreMem(request, words+word*wordSize, piece, asm.DWord),
			asm.Add.Imm(offset, wordSize), asm.JGE.Reg(offset, limit, "done"))
	}
	for _, size := range sizes {
		code = append(code, asm.Ja.Label("done"), asm.LoadMem(piece, request, words, size).WithSymbol(size.String()))
		code = append(code, locate(int32(size.Sizeof()))...)
		code = append(code, asm.StoreMem(address, 0, piece, size))
	}
	code = append(code, asm.Mov.Imm(asm.R0, 0).WithSymbol("done"), asm.Return())

	return ebpf.NewProgram(&ebpf.ProgramSpec{
		Name: "remctl_copy", Type: ebpf.Syscall, License: "Dual MIT/GPL", Instructions: code,
		// The type must be sleepable. With strict alignment every machine verifies it as MIPS does.
		Flags: unix.BPF_F_SLEEPABLE | unix.BPF_F_STRICT_ALIGNMENT,
	})
}
