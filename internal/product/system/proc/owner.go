// Package proc identifies, inspects and signals the processes that price.
package proc

import (
	"bytes"
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"strconv"
	"time"

	"golang.org/x/sys/unix"

	"github.com/remctl/remctl/loader"
)

// Kind says what sort of process a pricer is. The numbers are stored in the kernel.
type Kind uint32

// The kinds of pricer. Only a background one is ever signalled.
const (
	Background Kind = 1
	Foreground Kind = 2
	Service    Kind = 3
)

// ExitPatience bounds the wait for a killed pricer, which may be stuck on a kernel lock.
const ExitPatience = 2 * time.Second

// NewToken returns a random number, never 0, by which a datapath knows its pricer.
func NewToken() uint64 { return rand.Uint64() | 1 }

// NewOwner describes a running process.
func NewOwner(kind Kind, pid int, token uint64) (loader.Owner, error) {
	if err := checkClock(); err != nil {
		return loader.Owner{}, err
	}
	_, started, err := readProcess(uint32(pid))
	if err != nil {
		return loader.Owner{}, err
	}
	return loader.Owner{Token: token, Kind: uint32(kind), PID: uint32(pid), PIDNamespace: PIDNamespace(),
		Started: started}, nil
}

// PIDNamespace identifies this process's pid namespace.
func PIDNamespace() uint32 {
	namespace, _ := Namespace("pid")
	return uint32(namespace)
}

// readProcess returns a process's state letter and start time.
func readProcess(pid uint32) (state byte, started uint64, err error) {
	stat, err := os.ReadFile(fmt.Sprintf("/proc/%d/stat", pid))
	if err != nil {
		return 0, 0, err
	}
	// The name may hold anything, so count from its end: state is field 3, starttime 22.
	fields := bytes.Fields(stat[bytes.LastIndexByte(stat, ')')+1:])
	if len(fields) < 20 {
		return 0, 0, fmt.Errorf("/proc/%d/stat is too short", pid)
	}
	started, err = strconv.ParseUint(string(fields[19]), 10, 64)
	return fields[0][0], started, err
}

// IsRunning reports whether owner may still be at work. In another pid namespace, only its price can tell.
func IsRunning(owner loader.Owner) bool {
	if owner.Token == 0 || owner.PIDNamespace != PIDNamespace() {
		return owner.Token != 0
	}
	state, started, err := readProcess(owner.PID)
	return err == nil && started == owner.Started && !bytes.ContainsAny([]byte{state}, "ZXT")
}

// IsPriced reports whether a live pricer serves the datapath.
func IsPriced(datapath *loader.Datapath) bool {
	return IsRunning(datapath.Owner()) && datapath.Published().Expiry > Monotonic()
}

// StopPricer ends a background pricer that has lost its token, even a stopped one, and waits for that.
func StopPricer(owner loader.Owner) {
	if Kind(owner.Kind) != Background || owner.PIDNamespace != PIDNamespace() {
		return
	}
	// The descriptor pins the process, so the check below cannot be outrun by a reuse of its pid.
	process, err := unix.PidfdOpen(int(owner.PID), 0)
	if err != nil {
		return
	}
	defer unix.Close(process)
	_, started, err := readProcess(owner.PID)
	if err != nil || started != owner.Started || unix.PidfdSendSignal(process, unix.SIGKILL, nil, 0) != nil {
		return
	}
	for {
		exit := []unix.PollFd{{Fd: int32(process), Events: unix.POLLIN}}
		if _, err := unix.Poll(exit, int(ExitPatience.Milliseconds())); err != unix.EINTR {
			return
		}
	}
}

// Namespace returns the inode that identifies one of the calling thread's namespaces, such as "net".
// It is 0 if the kernel was built without that kind, as for routers with little flash: all processes then share one.
func Namespace(kind string) (uint64, error) { return namespaceIn("/proc/thread-self/ns/", kind) }

func namespaceIn(folder, kind string) (uint64, error) {
	var stat unix.Stat_t
	err := unix.Stat(folder+kind, &stat)
	if errors.Is(err, unix.ENOENT) {
		return 0, unix.Stat(folder+"mnt", &stat) // which every kernel has
	}
	return stat.Ino, err
}
