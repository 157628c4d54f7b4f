package main

import (
	"context"
	"os"
	"os/signal"
	"sync/atomic"
	"syscall"
	"time"
)

// signalGrace is the time that a command has to end by itself after SIGINT or SIGTERM.
const signalGrace = time.Second

// unfinished counts the pieces of work that must not be cut short.
var unfinished atomic.Int32

// finishFirst keeps a signal from ending the process until done is called. It is for work that would leave a mess,
// and that obeys its context.
func finishFirst() (done func()) {
	unfinished.Add(1)
	return func() { unfinished.Add(-1) }
}

// untilSignal returns a context that ends on SIGINT or SIGTERM. A command that does not notice, because it is
// computing or is stuck on a pipe, is then ended as if it had never caught the signal.
func untilSignal() context.Context {
	ctx, cancel := context.WithCancel(context.Background())
	signals := make(chan os.Signal, 1)
	signal.Notify(signals, syscall.SIGINT, syscall.SIGTERM)
	go func() {
		received, _ := (<-signals).(syscall.Signal)
		cancel()
		const looks = 10
		for idle := 0; idle < looks; idle++ {
			time.Sleep(signalGrace / looks)
			if unfinished.Load() > 0 {
				idle = 0
			}
		}
		signal.Reset(received)
		_ = syscall.Kill(os.Getpid(), received)
		time.Sleep(signalGrace / looks)
		os.Exit(128 + int(received)) // the signal was being ignored when the process started
	}()
	return ctx
}
