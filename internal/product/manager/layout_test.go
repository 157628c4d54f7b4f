package manager_test

import (
	"encoding/binary"
	"errors"
	"testing"

	"github.com/cilium/ebpf"

	"github.com/remctl/remctl/internal/product/manager"
	"github.com/remctl/remctl/internal/testnet/labtest"
)

// linkRecord returns a program's map remctl_link, and the record in it. Every layout starts that with its number.
func linkRecord(t *testing.T, id ebpf.ProgramID) (*ebpf.Map, []byte) {
	t.Helper()
	program, err := ebpf.NewProgramFromID(id)
	labtest.Check(t, err)
	info, err := program.Info()
	labtest.Check(t, errors.Join(err, program.Close()))
	ids, _ := info.MapIDs()
	for _, id := range ids {
		m, err := ebpf.NewMapFromID(id)
		labtest.Check(t, err)
		t.Cleanup(func() { _ = m.Close() })
		if info, err := m.Info(); err == nil && info.Name == "remctl_link" {
			record, err := m.LookupBytes(uint32(0))
			labtest.Check(t, err)
			return m, record
		}
	}
	t.Fatal("the program has no map remctl_link")
	return nil, nil
}

func TestUnknownLayoutIsReportedAndCanBeDetached(t *testing.T) {
	t.Parallel()
	namespace := labtest.Namespace(t, addDevice)
	bare := labtest.Snapshot(t, namespace)
	attach(t, namespace, device, bothWays)
	attach(t, namespace, "far", outgoing)
	attached, pid := labtest.Snapshot(t, namespace), int(egress(t, namespace).PricerPID)
	link, record := linkRecord(t, programOf(t, namespace, device))
	binary.NativeEndian.PutUint32(record, 9999)
	labtest.Check(t, link.Put(uint32(0), record))

	labtest.Check(t, namespace.Manage(func(m *manager.Manager) error {
		readable, statusErr := m.StatusAll()
		_, attachErr := m.Attach(device, outgoing, manager.Options{})
		_, setErr := m.Set(device, outgoing, manager.Options{})
		for _, err := range []error{statusErr, attachErr, setErr} {
			expectError(t, err, "out: attached by another release", "layout 9999", "`remctl detach out`")
		}
		if len(readable) != 1 {
			t.Errorf("the other interface's status is %+v", readable)
		}
		return nil
	}))
	labtest.ExpectSnapshot(t, namespace, attached, 2)

	if detach(t, namespace, device); labtest.IsPricer(pid) {
		t.Error("its pricer lives on")
	}
	detach(t, namespace, "far")
	labtest.ExpectSnapshot(t, namespace, bare, 0)
}
