package main

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/remctl/remctl/internal/testnet/labtest"
)

// fileReaders are the commands that read a file, whose path comes last.
var fileReaders = []string{"stability --network", "run --check --config", "import sqm"}

func TestLargeBadFilesGetAShortRefusal(t *testing.T) {
	t.Parallel()
	var distinctKeys strings.Builder
	for key := range 80_000 {
		fmt.Fprintf(&distinctKeys, "k%d=1\n", key)
	}
	for name, text := range map[string]string{
		"a misspelt key in each route": strings.Repeat("[[route]]\nlinks = ['core']\nflow = 1\n", 10_240),
		"many routes":                  strings.Repeat("[[route]]\nflows=1\n", 55_000),
		"many keys":                    distinctKeys.String(),
		"a long key":                   strings.Repeat("k", 100_000) + " = 1\n",
		"a long value":                 "rtt = '" + strings.Repeat("1 ", 50_000) + "'\n[[link]]\n",
		"deep lists":                   "link = " + strings.Repeat("[", 500_000),
	} {
		path := filepath.Join(t.TempDir(), "bad")
		labtest.Check(t, os.WriteFile(path, []byte(text), 0o600))
		for _, command := range fileReaders {
			p := startRemctl(t, nil, append(strings.Fields(command), path)...)
			got := p.wait(t)
			first, _, _ := strings.Cut(got.stderr, "\n") // `run --check` lists up to 50 faults
			isShort := len(first) <= 1000 && strings.Count(got.stderr, "\n") <= 51 && len(got.stderr) <= 51*len(first)*2
			// Processor time does not depend on the machine's load. The quadratic refusal took minutes.
			if got.code != exitUsage || !isShort || p.ProcessState.UserTime() > 3*time.Second {
				t.Errorf("%s with %s: exit code %d after %s: %.2000s",
					command, name, got.code, p.ProcessState.UserTime(), got.stderr)
			}
		}
	}
}

func TestLongArgumentsAreNotEchoedWhole(t *testing.T) {
	t.Parallel()
	long := strings.Repeat("x", 100_000)
	for _, line := range []string{
		"X", "status X", "status --X", "status wan X", "attach wan --law X", "watch wan --interval X",
		"probe --count X",
		"demo --rate X", "experiment X", "stability --rtt X", "run --config X", "import sqm X", "help X",
	} {
		got := remctl(t, nil, strings.Fields(strings.ReplaceAll(line, "X", long))...)
		if size := len(got.stdout + got.stderr); got.code == 0 || size > 1000 {
			t.Errorf("%s: exit code %d, with %d bytes", line, got.code, size)
		}
	}
}

func TestSignalEndsACommandThatIsStuckOnItsFile(t *testing.T) {
	t.Parallel()
	var started []*process
	for index, command := range fileReaders {
		path := filepath.Join(t.TempDir(), "pipe")
		labtest.Check(t, syscall.Mkfifo(path, 0o600))
		p := startRemctl(t, nil, append(strings.Fields(command), path)...)
		silent, err := os.OpenFile(path, os.O_WRONLY, 0) // returns once the command has opened it
		labtest.Check(t, err)
		defer silent.Close()
		labtest.Check(t, p.Process.Signal([]os.Signal{syscall.SIGTERM, syscall.SIGINT}[index%2]))
		started = append(started, p)
	}
	for _, p := range started {
		giveUp := time.AfterFunc(15*time.Second, func() { _ = p.Process.Kill() })
		if got := p.wait(t); !giveUp.Stop() || got.code == 0 {
			t.Errorf("%v did not obey the signal: %+v", p.Args[1:], got)
		}
	}
}
