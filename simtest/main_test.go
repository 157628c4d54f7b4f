//go:build sim

package simtest

import (
	"fmt"
	"os"
	"os/exec"
	"strings"
	"testing"
	"time"

	"github.com/remctl/remctl/internal/testnet/lab"
	"github.com/remctl/remctl/internal/testnet/labtest"
	"github.com/remctl/remctl/internal/testnet/scenario"
	"github.com/remctl/remctl/internal/units"
)

const (
	ms   = time.Millisecond
	sec  = time.Second
	mbit = units.Mbit
)

func TestMain(m *testing.M) {
	if !lab.Simulated() {
		fmt.Fprintln(os.Stderr, "these tests need virtual time: run `make simtest`")
		os.Exit(1)
	}
	os.Exit(m.Run())
}

// remctl runs the built program, and returns its standard output.
func remctl(t *testing.T, arguments ...string) string {
	t.Helper()
	program := os.Getenv("REMCTL_BINARY")
	if program == "" {
		t.Fatal("REMCTL_BINARY is not set; run `make simtest`")
	}
	var complaints strings.Builder
	command := exec.Command(program, arguments...)
	command.Stderr = &complaints
	output, err := command.Output()
	if err != nil {
		t.Fatalf("remctl %s: %v\n%s", strings.Join(arguments, " "), err, &complaints)
	}
	return string(output)
}

// row returns one of the benchmark's rows.
func row(t *testing.T, name string) scenario.Row {
	t.Helper()
	named, err := scenario.Named(name)
	labtest.Check(t, err)
	return named
}

// run runs a row three times, and returns the median of every figure.
func run(t *testing.T, row scenario.Row, contender scenario.Contender) scenario.Result {
	t.Helper()
	return scenario.Median(runOnce(t, row, contender), runOnce(t, row, contender), runOnce(t, row, contender))
}

// runOnce is for figures that chance does not move.
func runOnce(t *testing.T, row scenario.Row, contender scenario.Contender) scenario.Result {
	t.Helper()
	result, err := row.Run(t.Context(), contender)
	labtest.Check(t, err)
	t.Logf("\n%s\n%s", scenario.Heading, result)
	return result
}

// group returns what one of a row's groups got.
func group(t *testing.T, result scenario.Result, name string) scenario.Share {
	t.Helper()
	share, found := result.Group(name)
	if !found {
		t.Fatalf("%s has no group named %s", result.Row, name)
	}
	return share
}

// within fails the test unless a figure lies in a range. NaN lies in none.
func within(t *testing.T, what string, got, least, most float64) {
	t.Helper()
	switch text := fmt.Sprintf("%s is %.4g, want %g to %g", what, got, least, most); {
	case least <= got && got <= most:
		t.Log(text)
	case least < most:
		t.Error(text, "(out of range)") // simtest/run then takes the median of three runs
	default:
		t.Error(text)
	}
}
