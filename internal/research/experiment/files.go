package experiment

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"

	"github.com/remctl/remctl/internal/product/text/textfile"
)

// largestTrace is well above the trace of the longest run, in bytes.
const largestTrace = 32 << 20

// result is a scheme that has been measured.
type result struct {
	Scheme
	trace
}

func (e Experiment) path(dir, suffix string) string { return filepath.Join(dir, e.Name+suffix) }

func (e Experiment) tracePath(dir string, scheme Scheme) string {
	return e.path(dir, "-"+scheme.Name+".csv")
}

// Prepare creates dir, and finds what would otherwise fail only after the schemes have run.
func (e Experiment) Prepare(dir string, toRun []Scheme) error {
	if err := os.MkdirAll(dir, 0o755); err != nil {
		return err
	}
	trial, err := os.CreateTemp(dir, ".remctl-")
	if err != nil {
		return err
	}
	if err := errors.Join(trial.Close(), os.Remove(trial.Name())); err != nil {
		return err
	}
	e.Schemes = slices.DeleteFunc(slices.Clone(e.Schemes), func(kept Scheme) bool {
		return slices.ContainsFunc(toRun, func(s Scheme) bool { return s.Name == kept.Name })
	})
	_, err = e.results(dir)
	return err
}

// Run measures one scheme, and saves its trace in dir once it is complete.
func (e Experiment) Run(ctx context.Context, scheme Scheme, dir string) error {
	rows, err := e.record(ctx, scheme)
	if err != nil {
		return err
	}
	return save(e.tracePath(dir, scheme), rows.write)
}

// results reads the traces that are in dir.
func (e Experiment) results(dir string) (results []result, err error) {
	for _, scheme := range e.Schemes {
		path := e.tracePath(dir, scheme)
		text, err := textfile.Read(path, largestTrace)
		if errors.Is(err, os.ErrNotExist) {
			continue
		} else if err != nil {
			return nil, err
		}
		rows, err := parseTrace(bytes.NewReader(text))
		if err != nil {
			return nil, fmt.Errorf("%s: %w; remove the file, or measure it again with --only %s",
				path, err, scheme.Name)
		}
		results = append(results, result{scheme, rows})
	}
	return results, nil
}

// save replaces a file at once, so that a failure leaves the earlier one.
func save(path string, write func(io.Writer) error) error {
	file, err := os.CreateTemp(filepath.Dir(path), ".remctl-")
	if err != nil {
		return err
	}
	defer os.Remove(file.Name())
	if err := errors.Join(write(file), file.Chmod(0o644), file.Close()); err != nil {
		return fmt.Errorf("write %s: %w", path, err)
	}
	return os.Rename(file.Name(), path)
}
