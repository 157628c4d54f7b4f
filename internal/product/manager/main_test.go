package manager_test

import (
	"context"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/cilium/ebpf"

	"github.com/remctl/remctl/internal/product/manager"
	"github.com/remctl/remctl/internal/product/settings"
	"github.com/remctl/remctl/internal/product/status"
	"github.com/remctl/remctl/internal/testnet/lab"
	"github.com/remctl/remctl/internal/testnet/labtest"
	"github.com/remctl/remctl/loader"
	"github.com/remctl/remctl/tcctl"
)

// TestMain lets the test binary act as the background pricer, and as the process that faults_test.go kills.
func TestMain(m *testing.M) {
	switch {
	case len(os.Args) > 1 && os.Args[1] == manager.PricerCommand:
		_ = manager.RunBackground(context.Background(), os.Args[2:])
	case len(os.Args) > 1 && os.Args[1] == victimCommand:
		runVictim(os.Args[2:])
	default:
		m.Run()
	}
}

// The tests manage a device of this name, as the routers of a lab.Network have.
const (
	device    = lab.Out
	addDevice = "ip link add out up type veth peer name far && ip link set far up"
	addFIFO   = "tc qdisc add dev out root handle 1: tbf rate 10mbit burst 5k limit 250k"
)

var (
	unshaped = settings.Values{}
	outgoing = settings.Values{"rate": "10mbit"}
	incoming = settings.Values{"ingress-rate": "20mbit"}
	bothWays = settings.Values{"rate": "10mbit", "ingress-rate": "20mbit"}
)

func tryAttach(namespace *lab.Namespace, name string, values settings.Values) (result manager.Result, err error) {
	err = namespace.Manage(func(m *manager.Manager) error {
		result, err = m.Attach(name, values, manager.Options{})
		return err
	})
	return result, err
}

func attach(t testing.TB, namespace *lab.Namespace, name string, values settings.Values) manager.Result {
	t.Helper()
	result, err := tryAttach(namespace, name, values)
	labtest.Check(t, err)
	return result
}

func detach(t testing.TB, namespace *lab.Namespace, name string) (result manager.Result) {
	t.Helper()
	labtest.Check(t, namespace.Manage(func(m *manager.Manager) (err error) {
		result, err = m.Detach(name, false)
		return err
	}))
	return result
}

func egress(t testing.TB, namespace *lab.Namespace) status.Status {
	t.Helper()
	return labtest.Status(t, namespace, device)[0]
}

func expectActive(t testing.TB, namespace *lab.Namespace, name string) {
	t.Helper()
	statuses := labtest.Status(t, namespace, name)
	if slices.ContainsFunc(statuses, func(s status.Status) bool { return s.State != status.Active }) {
		t.Fatalf("status is %+v", statuses)
	}
}

func expectError(t testing.TB, err error, phrases ...string) {
	t.Helper()
	for _, phrase := range phrases {
		if err == nil || !strings.Contains(err.Error(), phrase) {
			t.Fatalf("the error is %v, want one with %q", err, phrase)
		}
	}
}

func indexOf(t testing.TB, namespace *lab.Namespace, name string) int {
	t.Helper()
	link, err := namespace.Netlink.LinkByName(name)
	labtest.Check(t, err)
	return link.Attrs().Index
}

// programOf returns the id of a device's REM program.
func programOf(t testing.TB, namespace *lab.Namespace, name string) ebpf.ProgramID {
	t.Helper()
	var filters tcctl.Filters
	labtest.Check(t, namespace.Do(func() error {
		conn, err := tcctl.Open()
		if err != nil {
			return err
		}
		defer conn.Close()
		filters, err = conn.Filters(indexOf(t, namespace, name), tcctl.Egress)
		return err
	}))
	own, _ := filters.Own()
	return ebpf.ProgramID(own.ProgramID)
}

func datapathOf(t testing.TB, namespace *lab.Namespace) *loader.Datapath {
	t.Helper()
	datapath, err := loader.Open(programOf(t, namespace, device))
	labtest.Check(t, err)
	t.Cleanup(func() { _ = datapath.Close() })
	return datapath
}
