package manager

import (
	"bytes"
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

// exitPatience bounds the wait for a killed pricer, which may be stuck on a kernel lock.
const exitPatience = 2 * time.Second

func newToken() uint64 { return rand.Uint64() | 1 }

// newOwner describes a running process.
func newOwner(kind Kind, pid int, token uint64) (loader.Owner, error) {
	if err := checkClock(); err != nil {
		return loader.Owner{}, err
	}
	_, started, err := readProcess(uint32(pid))
	if err != nil {
		return loader.Owner{}, err
	}
	return loader.Owner{Token: token, Kind: uint32(kind), PID: uint32(pid), PIDNamespace: pidNamespace(), Started: started}, nil
}

func pidNamespace() uint32 {
	namespace, _ := inode("/proc/self/ns/pid")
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

// isRunning reports whether owner may still be at work. In another pid namespace, only its price can tell.
func isRunning(owner loader.Owner) bool {
	if owner.Token == 0 || owner.PIDNamespace != pidNamespace() {
		return owner.Token != 0
	}
	state, started, err := readProcess(owner.PID)
	return err == nil && started == owner.Started && !bytes.ContainsAny([]byte{state}, "ZXT")
}

// isPriced reports whether a live pricer serves the datapath.
func isPriced(datapath *loader.Datapath) bool {
	return isRunning(datapath.Owner()) && datapath.Published().Expiry > monotonic()
}

// stopPricer ends a background pricer that has lost its token, even a stopped one, and waits for that.
func stopPricer(owner loader.Owner) {
	if Kind(owner.Kind) != Background || owner.PIDNamespace != pidNamespace() {
		return
	}
	// The descriptor pins the process, so the check below cannot be outrun by a reuse of its pid.
	process, err := unix.PidfdOpen(int(owner.PID), 0)
	if err != nil {
		return
	}
	defer unix.Close(process)
	if _, started, err := readProcess(owner.PID); err != nil || started != owner.Started || unix.PidfdSendSignal(process, unix.SIGKILL, nil, 0) != nil {
		return
	}
	for {
		if _, err := unix.Poll([]unix.PollFd{{Fd: int32(process), Events: unix.POLLIN}}, int(exitPatience.Milliseconds())); err != unix.EINTR {
			return
		}
	}
}
