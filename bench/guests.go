package main

import (
	"context"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"syscall"
	"time"

	"github.com/remctl/remctl/internal/testnet/scenario"
)

// insideGuest is the first argument of the copy of this program that runs in the simulator.
const insideGuest = "-inside-guest"

// job is one run.
type job struct {
	Row       scenario.Row
	Contender scenario.Contender
	Trace     time.Duration
	Repeat    int
}

// outcome is a job's result, and the real time that it took; 0 if it came from the cache.
type outcome struct {
	scenario.Result
	took  time.Duration
	trace []byte
}

func (o outcome) String() string {
	if o.took == 0 {
		return o.Result.String() + "  (cached)"
	}
	return fmt.Sprintf("%s%s  (%.1f s)", o.trace, o.Result, o.took.Seconds())
}

// runAll runs the jobs in several guests at once, and shows their outcomes in order. A failed job stops no other.
func runAll(ctx context.Context, jobs []job, guests int, fresh bool, show func(outcome)) ([]scenario.Result, error) {
	outcomes, errs, done := make([]outcome, len(jobs)), make([]error, len(jobs)), make([]chan struct{}, len(jobs))
	waiting := make(chan int, len(jobs))
	for index := range jobs {
		done[index] = make(chan struct{})
		waiting <- index
	}
	close(waiting)
	for range guests {
		go func() {
			for index := range waiting {
				outcomes[index], errs[index] = jobs[index].run(ctx, fresh)
				close(done[index])
			}
		}()
	}
	var results []scenario.Result
	for index, job := range jobs {
		if <-done[index]; errs[index] != nil {
			errs[index] = fmt.Errorf("%s with %s: %w", job.Row.Name, job.Contender, errs[index])
			continue
		}
		show(outcomes[index])
		results = append(results, outcomes[index].Result)
	}
	if ctx.Err() != nil {
		return nil, ctx.Err()
	}
	return results, errors.Join(errs...)
}

// programSum stands for remctl's code, which this program holds.
var programSum = sync.OnceValues(func() ([sha256.Size]byte, error) {
	program, err := os.ReadFile("/proc/self/exe")
	return sha256.Sum256(program), err
})

// cachePath names the file for a result after all that decides it. For a peer, that leaves out the lab's code.
func (j job) cachePath() (string, error) {
	j.Row.Peers = nil
	j.Row.Settle, j.Row.Measure = j.Row.Timing()
	contender := strings.Join(j.Contender.Commands(j.Row), "\n")
	if j.Contender == scenario.Remctl {
		sum, err := programSum()
		if contender = string(sum[:]); err != nil {
			return "", err
		}
	} else {
		j.Row.Settings = nil
	}
	encoded, err := json.Marshal(j)
	folder, folderErr := os.UserCacheDir()
	key := sha256.Sum256(append(encoded, contender...))
	name := fmt.Sprintf("%s-%s-%x.json", j.Row.Name, j.Contender, key[:6])
	return filepath.Join(folder, "remctl", "bench", name), errors.Join(err, folderErr)
}

func (j job) run(ctx context.Context, fresh bool) (o outcome, err error) {
	path, err := j.cachePath()
	if err != nil {
		return o, err
	}
	cacheable := j.Trace == 0
	if cacheable && !fresh && readJSON(path, &o.Result) == nil {
		return o, nil
	}
	if err := os.MkdirAll(filepath.Dir(path), 0o755); err != nil {
		return o, err
	}
	result, err := os.CreateTemp(filepath.Dir(path), "running")
	if err != nil {
		return o, err
	}
	defer func() { _ = errors.Join(result.Close(), os.Remove(result.Name())) }() // it may have been renamed
	start := time.Now()
	if o.trace, err = j.runInGuest(ctx, result.Name()); err != nil {
		return o, err
	}
	o.took = time.Since(start)
	if err := readJSON(result.Name(), &o.Result); err != nil || !cacheable {
		return o, err
	}
	return o, os.Rename(result.Name(), path)
}

func (j job) runInGuest(ctx context.Context, resultPath string) (trace []byte, err error) {
	self, err := os.Executable()
	if err != nil {
		return nil, err
	}
	encoded, err := json.Marshal(j)
	if err != nil {
		return nil, err
	}
	guest := exec.CommandContext(ctx, "simtest/guest", self, insideGuest, string(encoded), resultPath)
	guest.Stderr = os.Stderr
	guest.Cancel = func() error { return guest.Process.Signal(syscall.SIGTERM) } // so that it stops its kernel
	if trace, err = guest.Output(); errors.Is(err, os.ErrNotExist) {
		err = fmt.Errorf("%w; run this from the root of the source tree", err)
	}
	return trace, err
}

func runInside(ctx context.Context, encoded, resultPath string) (err error) {
	var j job
	if err := json.Unmarshal([]byte(encoded), &j); err != nil {
		return err
	}
	testbed, err := j.Row.Build(j.Contender) // it ends with the guest
	if err != nil {
		return err
	}
	if j.Trace > 0 {
		testbed.Trace(os.Stdout, j.Trace)
	}
	result, err := testbed.Run(ctx)
	if err != nil {
		return err
	}
	return writeJSON(resultPath, result)
}

func readJSON[T any](path string, value *T) error {
	text, err := os.ReadFile(path)
	if err != nil {
		return err
	}
	return json.Unmarshal(text, value)
}

func writeJSON[T any](path string, value T) error {
	text, err := json.Marshal(value)
	if err != nil {
		return err
	}
	return os.WriteFile(path, text, 0o644)
}
