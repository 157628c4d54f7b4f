package lab

import (
	"context"
	"runtime"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/sys/unix"
)

// worker is a thread with its own timing, for jobs that Go's timers are too coarse for.
type worker struct {
	stopping atomic.Bool
	done     chan struct{}
}

// pollInterval bounds how long a worker may block before it looks whether to stop.
const pollInterval = 50 * time.Millisecond

// leastProcs leaves a worker that wakes a free slot in Go's scheduler, however busy the senders are.
const leastProcs = 8

// startWorker calls step until stop, and then finish. A punctual worker runs ahead of all
// ordinary processes where that is allowed, so it must sleep most of the time.
func startWorker(step, finish func(), punctual bool) *worker {
	if runtime.GOMAXPROCS(0) < leastProcs {
		runtime.GOMAXPROCS(leastProcs)
	}
	w := &worker{done: make(chan struct{})}
	go func() {
		runtime.LockOSThread() // never unlocked: the thread ends, and its priority with it
		_ = unix.Setpriority(unix.PRIO_PROCESS, 0, -10)
		if punctual {
			_ = unix.SchedSetAttr(0,
				&unix.SchedAttr{Policy: unix.SCHED_FIFO, Priority: 1, Flags: unix.SCHED_FLAG_RESET_ON_FORK}, 0)
		}
		_ = unix.Prctl(unix.PR_SET_TIMERSLACK, 1000, 0, 0, 0)
		for !w.stopping.Load() {
			step()
		}
		finish()
		close(w.done)
	}()
	return w
}

// Close stops the worker. It may be called again.
func (w *worker) Close() error {
	w.stopping.Store(true)
	<-w.done
	return nil
}

// wait sleeps for at most d, or until one of fds is readable.
func wait(d time.Duration, fds ...unix.PollFd) {
	timeout := unix.NsecToTimespec(int64(min(max(d, 0), pollInterval)))
	_, _ = unix.Ppoll(fds, &timeout, nil)
}

// Sleep waits for d, or returns ctx's error.
func Sleep(ctx context.Context, d time.Duration) error {
	select {
	case <-ctx.Done():
	case <-time.After(d):
	}
	return ctx.Err()
}

// task is a goroutine that can be stopped.
type task struct {
	stop    context.CancelFunc
	running sync.WaitGroup
}

func startTask(run func(context.Context)) *task {
	ctx, stop := context.WithCancel(context.Background())
	t := &task{stop: stop}
	t.running.Go(func() { run(ctx) })
	return t
}

// Close stops the task and waits for it.
func (t *task) Close() error {
	t.stop()
	t.running.Wait()
	return nil
}
