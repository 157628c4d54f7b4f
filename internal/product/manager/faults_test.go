package manager_test

import (
	"errors"
	"fmt"
	"maps"
	"os"
	"os/exec"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"testing"

	"github.com/remctl/remctl/internal/product/manager"
	"github.com/remctl/remctl/internal/product/settings"
	"github.com/remctl/remctl/internal/testnet/lab"
	"github.com/remctl/remctl/internal/testnet/labtest"
)

// change leads from one attachment to another, where nil is none.
type change struct {
	name     string
	from, to settings.Values
	fifo     bool // the device has a queue of its own
}

var changes = []change{
	{name: "attach to a FIFO", to: unshaped, fifo: true},
	{name: "attach both ways", to: bothWays},
	{name: "set both rates", from: bothWays, to: settings.Values{"rate": "5mbit", "ingress-rate": "6mbit"}},
	{name: "set from outgoing to incoming", from: outgoing, to: incoming},
	{name: "set from incoming to outgoing", from: incoming, to: outgoing},
	{name: "detach", from: bothWays},
}

// apply makes the change, calling fault ahead of each step.
func (c change) apply(m *manager.Manager, fault func(description string) error) (result manager.Result, err error) {
	m.BeforeStep(fault)
	switch {
	case c.to == nil:
		return m.Detach(device, false)
	case c.from == nil:
		return m.Attach(device, c.to, manager.Options{})
	}
	values := settings.Values{"rate": "none", "ingress-rate": "none"}
	maps.Copy(values, c.to)
	return m.Set(device, values, manager.Options{})
}

// trial is a router on which a change is interrupted again and again.
type trial struct {
	change
	network             *lab.Network
	bare, before, after string // snapshots
	steps               []string
}

func newTrial(t *testing.T, c change) *trial {
	r := &trial{change: c, network: labtest.Network(t, lab.Config{})}
	router := r.network.Router()
	if c.fifo {
		labtest.Shell(t, router, addFIFO)
	}
	r.bare = labtest.Snapshot(t, router)
	r.converge(t, c.from)
	r.before = labtest.Snapshot(t, router)
	labtest.Check(t, router.Manage(func(m *manager.Manager) error {
		result, err := c.apply(m, nil)
		r.steps = result.Steps
		return err
	}))
	r.after = labtest.Snapshot(t, router)
	if len(r.steps) < 4 {
		t.Fatalf("the steps are only %q", r.steps)
	}
	return r
}

func (r *trial) converge(t *testing.T, values settings.Values) {
	t.Helper()
	if values == nil {
		detach(t, r.network.Router(), device)
	} else {
		attach(t, r.network.Router(), device, values)
	}
}

func (r *trial) expectTraffic(t *testing.T) {
	t.Helper()
	if !labtest.Reaches(r.network) {
		t.Fatalf("the network is cut:\n%s", labtest.Listing(t, r.network.Router()))
	}
}

func (r *trial) expect(t *testing.T, snapshot string, values settings.Values) {
	t.Helper()
	router := r.network.Router()
	if values == nil {
		labtest.ExpectSnapshot(t, router, snapshot, 0)
		return
	}
	labtest.ExpectSnapshot(t, router, snapshot, 1)
	expectActive(t, router, device)
	for _, status := range labtest.Status(t, router, device) {
		if !maps.Equal(status.Settings, values) {
			t.Fatalf("%s has the settings %v, want %v", status.Direction, status.Settings, values)
		}
	}
}

func forEachChange(t *testing.T, test func(*testing.T, *trial)) {
	for _, c := range changes {
		t.Run(c.name, func(t *testing.T) {
			t.Parallel()
			test(t, newTrial(t, c))
		})
	}
}

var errInjected = errors.New("injected fault")

func TestEachStepFails(t *testing.T) {
	t.Parallel()
	forEachChange(t, func(t *testing.T, r *trial) {
		r.converge(t, r.from)
		for _, description := range r.steps {
			description, _, _ = strings.Cut(description, " (pid")
			t.Log("failing to", description)
			expectError(t, r.network.Router().Manage(func(m *manager.Manager) error {
				injected := false // the undoing may have the same step
				_, err := r.apply(m, func(step string) error {
					if injected || !strings.HasPrefix(step, description) {
						return nil
					}
					injected = true
					return errInjected
				})
				return err
			}), device+": ", description, errInjected.Error())
			r.expectTraffic(t)
			if r.to == nil { // a detach is not undone, but finished by the next
				r.converge(t, nil)
				r.expect(t, r.bare, nil)
				r.converge(t, r.from)
			}
			r.expect(t, r.before, r.from)
		}
	})
}

// victimCommand takes the numbers of a change and a step, and is killed ahead of that step.
const victimCommand = "victim"

func runVictim(arguments []string) {
	index, _ := strconv.Atoi(arguments[0])
	step, _ := strconv.Atoi(arguments[1])
	m, err := manager.Open()
	if err == nil {
		_, err = changes[index].apply(m, func(string) error {
			if step--; step >= 0 {
				return nil
			}
			return syscall.Kill(os.Getpid(), syscall.SIGKILL)
		})
	}
	fmt.Println(err)
}

func (r *trial) killAt(t *testing.T, step int) {
	t.Helper()
	t.Log("killed before it could", r.steps[step])
	program, err := os.Executable()
	labtest.Check(t, err)
	index := slices.IndexFunc(changes, func(c change) bool { return c.name == r.name })
	var output []byte
	expectError(t, r.network.Router().Do(func() error {
		output, err = exec.Command(program, victimCommand, strconv.Itoa(index), strconv.Itoa(step)).CombinedOutput()
		return errors.Join(err, errors.New(string(output)))
	}), "signal: killed")
	r.expectTraffic(t)
}

func TestKilledAtEachStep(t *testing.T) {
	t.Parallel()
	forEachChange(t, func(t *testing.T, r *trial) {
		values, snapshot := r.to, r.after
		if values == nil {
			values, snapshot = r.from, r.before
		}
		for step := range r.steps {
			r.converge(t, r.from)
			r.killAt(t, step)
			r.converge(t, values)
			r.expect(t, snapshot, values)

			r.converge(t, r.from)
			r.killAt(t, step)
			r.converge(t, nil)
			r.expect(t, r.bare, nil)
		}
	})
}
