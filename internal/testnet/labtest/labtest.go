// Package labtest ties the lab to tests: what it builds ends with the test, and errors fail it.
package labtest

import (
	"errors"
	"os/exec"
	"strings"
	"testing"
	"time"

	"github.com/remctl/remctl/internal/product/manager"
	"github.com/remctl/remctl/internal/product/settings"
	"github.com/remctl/remctl/internal/product/show/history"
	"github.com/remctl/remctl/internal/product/status"
	"github.com/remctl/remctl/internal/product/system/proc"
	"github.com/remctl/remctl/internal/testnet/lab"
)

// Check ends the test if there is an error.
func Check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// NeedRoot skips the test without the privilege to use the kernel.
func NeedRoot(t testing.TB) {
	t.Helper()
	if proc.CheckPrivilege() != nil {
		t.Skip("needs root; run `make test`")
	}
}

// Namespace returns a namespace in which these shell commands have been run.
func Namespace(t testing.TB, commands ...string) *lab.Namespace {
	t.Helper()
	NeedRoot(t)
	namespace, err := lab.NewNamespace()
	Check(t, err)
	t.Cleanup(func() {
		detachAll(t, namespace)
		// A packet that is stuck in a queue would keep its socket, and thereby the namespace, for good.
		links, _ := namespace.Netlink.LinkList()
		for _, link := range links {
			if link.Type() == "veth" {
				_ = namespace.Netlink.LinkDel(link) // its peer may have taken it along
			}
		}
		Check(t, namespace.Close())
	})
	if len(commands) > 0 {
		Shell(t, namespace, commands...)
	}
	return namespace
}

// Network returns a network.
func Network(t testing.TB, config lab.Config) *lab.Network {
	t.Helper()
	NeedRoot(t)
	network, err := lab.New(config)
	Check(t, err)
	t.Cleanup(func() {
		for _, node := range network.Nodes {
			detachAll(t, node)
		}
		Check(t, network.Close())
	})
	return network
}

// detachAll ends background pricers, which would keep the namespace.
func detachAll(t testing.TB, namespace *lab.Namespace) {
	err := namespace.Manage(func(m *manager.Manager) error {
		_, err := m.DetachAll(false)
		return errors.Join(err, history.Forget(func(string) bool { return true }))
	})
	if err != nil {
		t.Error(err)
	}
}

// Shell runs commands in a namespace, and returns their output.
func Shell(t testing.TB, namespace *lab.Namespace, commands ...string) string {
	t.Helper()
	var output []byte
	script := strings.Join(commands, "\n")
	err := namespace.Do(func() (err error) {
		output, err = exec.Command("sh", "-ec", script).CombinedOutput()
		return err
	})
	if err != nil {
		t.Fatalf("%s: %v\n%s", script, err, output)
	}
	return string(output)
}

// REM attaches to a device, and prices it in this process until the test ends.
func REM(t testing.TB, namespace *lab.Namespace, device string, values settings.Values) {
	t.Helper()
	detach, err := namespace.REM(device, values)
	Check(t, err)
	t.Cleanup(func() { Check(t, detach()) })
}

// Set changes an attached device's settings.
func Set(t testing.TB, namespace *lab.Namespace, device string, changes settings.Values) {
	t.Helper()
	Check(t, namespace.Manage(func(m *manager.Manager) error {
		_, err := m.Set(device, changes, manager.Options{})
		return err
	}))
}

// Status returns an attached device's status, egress first.
func Status(t testing.TB, namespace *lab.Namespace, device string) (statuses []status.Status) {
	t.Helper()
	Check(t, namespace.Manage(func(m *manager.Manager) (err error) {
		statuses, err = m.Status(device)
		return err
	}))
	return statuses
}

// Flows starts bulk flows.
func Flows(t testing.TB, network *lab.Network, tcp lab.TCP, count int) *lab.Flows {
	t.Helper()
	flows, err := network.StartFlows(tcp, count, 200*time.Millisecond)
	Check(t, err)
	return flows
}

// Stream starts a UDP flow.
func Stream(t testing.TB, network *lab.Network, udp lab.UDP) *lab.Stream {
	t.Helper()
	stream, err := network.StartStream(udp)
	Check(t, err)
	return stream
}

// Measure watches a bottleneck.
func Measure(t testing.TB, bottleneck lab.Bottleneck, duration time.Duration, flows ...*lab.Flows) lab.Measurement {
	t.Helper()
	measurement, err := bottleneck.Measure(t.Context(), duration, flows...)
	Check(t, err)
	return measurement
}

// Eventually waits for a condition. The bound is wide, since only a fault reaches it.
func Eventually(t testing.TB, what string, condition func() bool) {
	t.Helper()
	for deadline := time.Now().Add(15 * time.Second); !condition(); time.Sleep(20 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("gave up waiting until %s", what)
		}
	}
}
