package main

import (
	"bytes"
	"encoding/json"
	"errors"
	"os"
	"os/exec"
	"strings"
	"sync"
	"testing"

	"github.com/remctl/remctl/internal/product/manager"
	"github.com/remctl/remctl/internal/testnet/lab"
	"github.com/remctl/remctl/internal/testnet/labtest"
)

// asRemctl in the environment makes the test binary act as remctl.
const asRemctl = "REMCTL_TEST_AS_REMCTL"

func TestMain(m *testing.M) {
	if os.Getenv(asRemctl) != "" || (len(os.Args) > 1 && os.Args[1] == manager.PricerCommand) {
		main()
	}
	os.Exit(m.Run())
}

// outcome is what a user sees of a finished command.
type outcome struct {
	stdout, stderr string
	code           int // -1 if a signal ended it
}

// remctl runs the command in a namespace. Nil is the test's own, for commands that leave the network alone.
func remctl(t testing.TB, namespace *lab.Namespace, arguments ...string) outcome {
	t.Helper()
	return startRemctl(t, namespace, arguments...).wait(t)
}

// mustRemctl is remctl for a command that has to succeed. It returns its standard output.
func mustRemctl(t testing.TB, namespace *lab.Namespace, arguments ...string) string {
	t.Helper()
	got := remctl(t, namespace, arguments...)
	got.expect(t, 0)
	return got.stdout
}

// expect ends the test unless the command exited with code and wrote each phrase to standard error.
func (o outcome) expect(t testing.TB, code int, phrases ...string) {
	t.Helper()
	matches := o.code == code
	for _, phrase := range phrases {
		matches = matches && strings.Contains(o.stderr, phrase)
	}
	if !matches {
		t.Fatalf("exit code %d, want %d with %q\nstdout: %s\nstderr: %s", o.code, code, phrases, o.stdout, o.stderr)
	}
}

func fromJSON[T any](t testing.TB, text string) (value T) {
	t.Helper()
	if err := json.Unmarshal([]byte(text), &value); err != nil {
		t.Fatalf("%v in %q", err, text)
	}
	return value
}

// remctlCommand returns the command, not yet started.
func remctlCommand(t testing.TB, arguments ...string) *exec.Cmd {
	t.Helper()
	program, err := os.Executable()
	labtest.Check(t, err)
	command := exec.Command(program, arguments...)
	command.Env = append(os.Environ(), asRemctl+"=1")
	return command
}

// process is a running command, whose output so far can be read at any time.
type process struct {
	*exec.Cmd
	stdout, stderr transcript
}

// startRemctl is remctl without the wait. The process is killed at the end of the test.
func startRemctl(t testing.TB, namespace *lab.Namespace, arguments ...string) *process {
	t.Helper()
	return startProcess(t, namespace, remctlCommand(t, arguments...))
}

func startProcess(t testing.TB, namespace *lab.Namespace, command *exec.Cmd) *process {
	t.Helper()
	p := &process{Cmd: command}
	command.Stdout, command.Stderr = &p.stdout, &p.stderr
	if namespace == nil {
		labtest.Check(t, command.Start())
	} else {
		labtest.Check(t, namespace.Do(command.Start))
	}
	t.Cleanup(func() {
		if command.Process.Kill() == nil {
			_ = command.Wait()
		}
	})
	return p
}

func (p *process) wait(t testing.TB) outcome {
	t.Helper()
	var exit *exec.ExitError
	if err := p.Wait(); err != nil && !errors.As(err, &exit) {
		t.Fatal(err)
	}
	return outcome{p.stdout.String(), p.stderr.String(), p.ProcessState.ExitCode()}
}

// transcript is a buffer that can be read while a process writes to it.
type transcript struct {
	mutex  sync.Mutex
	buffer bytes.Buffer
}

func (t *transcript) Write(text []byte) (int, error) {
	t.mutex.Lock()
	defer t.mutex.Unlock()
	return t.buffer.Write(text)
}

func (t *transcript) String() string {
	t.mutex.Lock()
	defer t.mutex.Unlock()
	return t.buffer.String()
}
