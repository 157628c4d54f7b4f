package proc

import (
	"bytes"
	"errors"
	"os"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"
)

// Monotonic reads the clock that the datapath uses.
func Monotonic() time.Duration { return time.Duration(nanotime()) }

// nanotime is CLOCK_MONOTONIC without a system call. Package time hides that clock's zero.
//
//go:linkname nanotime runtime.nanotime
func nanotime() int64

// ReadClock reads one of the kernel's clocks.
func ReadClock(clock int32) time.Duration {
	var now unix.Timespec
	// A raw call does not wake Go's scheduler. It fails only for a clock that does not exist.
	_, _, _ = unix.RawSyscall(unix.SYS_CLOCK_GETTIME, uintptr(clock), uintptr(unsafe.Pointer(&now)), 0)
	return time.Duration(now.Nano())
}

// checkClock refuses a time namespace with an offset.
// The datapath would see its prices expire at once, or not for ages.
func checkClock() error {
	offsets, _ := os.ReadFile("/proc/self/timens_offsets") // absent without CONFIG_TIME_NS
	if bytes.ContainsAny(offsets, "123456789") {
		return errors.New("this process's time namespace shifts its clocks from the kernel's; run remctl outside it")
	}
	return nil
}
