package manager

import (
	"context"
	"runtime"
	"time"

	"golang.org/x/sys/unix"
)

const (
	holderInterval = 2 * time.Second
	// Watching a holder takes at most one part in this many of a core, however long the table of mounts.
	holderDuty = 5000
	// A holder can slip past one search, as when a process forks and exits.
	secondLook = 200 * time.Millisecond

	initialPIDNamespace = 0xEFFFFFFC // PROC_PID_INIT_INO
)

// seesAllProcesses reports whether finding no holder means that there is none.
func seesAllProcesses() bool {
	return pidNamespace() == initialPIDNamespace && hasCapabilities(unix.CAP_SYS_PTRACE)
}

// untilAbandoned returns a context that ends when only background pricers keep this process's network
// namespace alive. The kernel announces no such thing, so it watches one holder, and searches when that goes.
func untilAbandoned(ctx context.Context) (context.Context, context.CancelFunc) {
	ctx, cancel := context.WithCancel(ctx)
	if !seesAllProcesses() {
		return ctx, cancel
	}
	go func() {
		defer cancel()
		var known holder
		for pause := holderInterval; ; {
			select {
			case <-ctx.Done():
				return
			case <-time.After(pause):
			}
			if known != nil {
				if holds, cost := known.timed(); holds {
					pause = max(holderInterval, holderDuty*cost)
					continue
				}
			}
			if known = findHolder(); known == nil {
				time.Sleep(secondLook)
				known = findHolder()
			}
			if known == nil {
				return
			}
		}
	}()
	return ctx, cancel
}

// timed also returns the processor time that the answer took.
func (h holder) timed() (holds bool, cost time.Duration) {
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	start := readClock(unix.CLOCK_THREAD_CPUTIME_ID)
	holds = h()
	return holds, readClock(unix.CLOCK_THREAD_CPUTIME_ID) - start
}
