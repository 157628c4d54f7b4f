package manager

import (
	"context"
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
		for pause := holderInterval; sleep(ctx, pause); {
			if known != nil {
				start := processorTime()
				if known() {
					pause = max(holderInterval, holderDuty*(processorTime()-start))
					continue
				}
			}
			if known = findHolder(); known == nil && sleep(ctx, secondLook) {
				known = findHolder()
			}
			if known == nil {
				return
			}
		}
	}()
	return ctx, cancel
}

func processorTime() time.Duration {
	var used unix.Timespec
	_ = unix.ClockGettime(unix.CLOCK_PROCESS_CPUTIME_ID, &used) // cannot fail for this clock
	return time.Duration(used.Nano())
}

// sleep reports whether the time passed before ctx ended.
func sleep(ctx context.Context, duration time.Duration) bool {
	select {
	case <-ctx.Done():
		return false
	case <-time.After(duration):
		return true
	}
}
