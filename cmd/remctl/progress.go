//go:build !router

package main

import (
	"fmt"
	"io"
	"sync"
	"time"

	"github.com/schollz/progressbar/v3"
)

// progress shows how far a job of known length is: a bar on a terminal, and otherwise a line per stage.
type progress struct {
	to    io.Writer
	end   time.Time
	bar   *progressbar.ProgressBar
	done  chan struct{}
	ticks sync.WaitGroup
}

func startProgress(to io.Writer, total time.Duration) *progress {
	start := time.Now()
	p := &progress{to: to, end: start.Add(total), done: make(chan struct{})}
	if !isTerminal(to) {
		return p
	}
	p.bar = progressbar.NewOptions64(int64(total), progressbar.OptionSetWriter(to), progressbar.OptionSetWidth(30),
		progressbar.OptionClearOnFinish())
	p.ticks.Go(func() {
		for {
			select {
			case <-p.done:
				_ = p.bar.Finish()
				return
			case <-time.After(200 * time.Millisecond):
				_ = p.bar.Set64(int64(min(time.Since(start), total-1)))
			}
		}
	})
	return p
}

func (p *progress) stage(name string) {
	if p.bar != nil {
		p.bar.Describe(name)
		return
	}
	fmt.Fprintf(p.to, "%s (%s left)\n", name, max(time.Until(p.end), 0).Round(time.Second))
}

func (p *progress) stop() {
	close(p.done)
	p.ticks.Wait()
}
