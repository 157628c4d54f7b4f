// Package netnswatch notices that a network namespace has been deleted, and that only pricers keep it alive.
package netnswatch

import (
	"context"
	"runtime"
	"time"

	"golang.org/x/sys/unix"

	"github.com/remctl/remctl/internal/product/system/proc"
)

const (
	// HolderInterval is how often a pricer looks whether its namespace is still wanted.
	HolderInterval = 2 * time.Second
	// Watching a holder takes at most one part in this many of a core, however long the table of mounts.
	holderDuty = 5000
	// A holder can slip past one search, as when a process forks and exits.
	secondLook = 200 * time.Millisecond

	initialPIDNamespace = 0xEFFFFFFC // PROC_PID_INIT_INO
)

// SeesAllProcesses reports whether finding no holder means that there is none.
func SeesAllProcesses() bool {
	return proc.PIDNamespace() == initialPIDNamespace && proc.HasCapabilities(unix.CAP_SYS_PTRACE)
}

// UntilAbandoned returns a context that ends when only background pricers keep this process's network
// namespace alive. The kernel announces no such thing, so it watches one holder, and searches when that goes.
// A background pricer is a process whose first argument is pricerCommand.
func UntilAbandoned(ctx context.Context, pricerCommand string) (context.Context, context.CancelFunc) {
	ctx, cancel := context.WithCancel(ctx)
	if !SeesAllProcesses() {
		return ctx, cancel
	}
	go func() {
		defer cancel()
		var known holder
		for pause := HolderInterval; ; {
			select {
			case <-ctx.Done():
				return
			case <-time.After(pause):
			}
			if known != nil {
				if holds, cost := known.timed(); holds {
					pause = max(HolderInterval, holderDuty*cost)
					continue
				}
			}
			if known = findHolder(pricerCommand); known == nil {
				time.Sleep(secondLook)
				known = findHolder(pricerCommand)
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
	start := proc.ReadClock(unix.CLOCK_THREAD_CPUTIME_ID)
	holds = h()
	return holds, proc.ReadClock(unix.CLOCK_THREAD_CPUTIME_ID) - start
}
