package manager_test

import (
	"encoding/binary"
	"flag"
	"fmt"
	"maps"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/cilium/ebpf"
	"github.com/cilium/ebpf/btf"
	tc "github.com/florianl/go-tc"

	"github.com/remctl/remctl/internal/product/settings"
	"github.com/remctl/remctl/internal/product/status"
	"github.com/remctl/remctl/internal/testnet/lab"
	"github.com/remctl/remctl/internal/testnet/labtest"
	"github.com/remctl/remctl/internal/units"
)

// Each folder testdata/layout-N holds a released datapath, its link records and its qdiscs. This file puts them
// on a device as that release did, with its literal numbers and none of the product's code.

var freeze = flag.Bool("freeze", false, "write testdata/layout-N for the present layout, which must not have been released")

const presentObject = "../../../loader/bpf_bpfel.o"

var frozenValues = settings.Values{"rate": "10mbit", "ingress-rate": "20 Mbit/s", "target": "20p", "ecn": "false", "shaper": "htb"}

// describeMaps lists the name, offset and size of every field of every map.
func describeMaps(t *testing.T, object string) string {
	spec, err := ebpf.LoadCollectionSpec(object)
	labtest.Check(t, err)
	var text strings.Builder
	var describe func(btf.Type)
	describe = func(typ btf.Type) {
		switch typ := btf.UnderlyingType(typ).(type) {
		case *btf.Array:
			describe(typ.Type)
		case *btf.Struct:
			for _, member := range typ.Members {
				size, _ := btf.Sizeof(member.Type)
				fmt.Fprintln(&text, typ.Name, member.Name, member.Offset.Bytes(), size)
				describe(member.Type)
			}
		}
	}
	for _, name := range slices.Sorted(maps.Keys(spec.Maps)) {
		fmt.Fprintln(&text, name, spec.Maps[name].Type, spec.Maps[name].ValueSize, spec.Maps[name].MaxEntries)
		describe(spec.Maps[name].Value)
	}
	return text.String()
}

func TestLayoutNumberChangesWithTheMaps(t *testing.T) {
	t.Parallel()
	namespace := labtest.Namespace(t, addDevice)
	attach(t, namespace, device, frozenValues)
	signalPricer(t, namespace, syscall.SIGKILL)
	datapath := datapathOf(t, namespace)
	datapath.Withdraw()
	datapath.ResetClock()
	_, record := linkRecord(t, programOf(t, namespace, device))
	folder := fmt.Sprint("testdata/layout-", binary.LittleEndian.Uint32(record))
	if *freeze {
		object, err := os.ReadFile(presentObject)
		labtest.Check(t, err)
		_, ifbRecord := linkRecord(t, programOf(t, namespace, fmt.Sprintf("remctl%x", indexOf(t, namespace, device))))
		labtest.Check(t, os.MkdirAll(folder, 0o755))
		for name, content := range map[string][]byte{"datapath.o": object, "egress.bin": record, "ingress.bin": ifbRecord} {
			labtest.Check(t, os.WriteFile(filepath.Join(folder, name), content, 0o644))
		}
	}
	if now, frozen := describeMaps(t, presentObject), describeMaps(t, folder+"/datapath.o"); now != frozen {
		t.Errorf("the maps differ from %s: raise REM_LAYOUT, and run this test with -freeze\n%s\nwere\n%s", folder, now, frozen)
	}
}

// attachAsReleased also starts a process that stands for the release's pricer.
func attachAsReleased(t *testing.T, namespace *lab.Namespace, folder string) (pricer *exec.Cmd) {
	pricer = exec.Command("sleep", "30")
	labtest.Check(t, pricer.Start())
	t.Cleanup(func() { _, _ = pricer.Process.Kill(), pricer.Wait() })
	var pidNamespace uint32
	var started uint64
	_, err := fmt.Sscan(labtest.Shell(t, namespace, fmt.Sprintf("stat -Lc %%i /proc/self/ns/pid; cut -d' ' -f22 /proc/%d/stat", pricer.Process.Pid)), &pidNamespace, &started)
	labtest.Check(t, err)
	owner := binary.LittleEndian.AppendUint32(nil, uint32(pricer.Process.Pid))
	owner = binary.LittleEndian.AppendUint64(binary.LittleEndian.AppendUint32(owner, pidNamespace), started)

	ifb := fmt.Sprintf("remctl%x", indexOf(t, namespace, device))
	labtest.Shell(t, namespace, "ip link add "+ifb+" up type ifb")
	for name, file := range map[string]string{ifb: "ingress.bin", device: "egress.bin"} {
		spec, err := ebpf.LoadCollectionSpec(folder + "/datapath.o")
		labtest.Check(t, err)
		spec.Maps["remctl_doorbell"].MaxEntries = uint32(os.Getpagesize())
		delete(spec.Programs, "remctl_tcx")
		loaded, err := ebpf.NewCollection(spec)
		labtest.Check(t, err)
		t.Cleanup(loaded.Close)
		record, err := os.ReadFile(filepath.Join(folder, file))
		labtest.Check(t, err)
		copy(record[8:], owner)
		labtest.Check(t, loaded.Maps["remctl_link"].Put(uint32(0), record))

		labtest.Shell(t, namespace, fmt.Sprintf("dev=%s; . %s/qdiscs.sh", name, folder))
		addFilter(t, namespace, name, 0xFFFFFFF3, 7, loaded.Programs["remctl_clsact"], tc.Bpf{Flags: new(uint32(1))})
		addFilter(t, namespace, name, 0x72650000, 1, loaded.Programs["remctl_classify"], tc.Bpf{})
		if name == device {
			redirect := &tc.MirredParam{Action: 4, Eaction: 1, IfIndex: uint32(indexOf(t, namespace, ifb))}
			addFilter(t, namespace, name, 0xFFFFFFF2, 0xFFFE, loaded.Programs["remctl_match"], tc.Bpf{Action: &tc.Action{Kind: "mirred", Mirred: &tc.Mirred{Parms: redirect}}})
		}
	}
	return pricer
}

func addFilter(t *testing.T, namespace *lab.Namespace, name string, parent, priority uint32, program *ebpf.Program, options tc.Bpf) {
	const allProtocols = 0x0300
	options.FD, options.Name = new(uint32(program.FD())), new("remctl")
	labtest.Check(t, namespace.Do(func() error {
		conn, err := tc.Open(nil)
		if err != nil {
			return err
		}
		defer conn.Close()
		return conn.Filter().Add(&tc.Object{
			Msg:       tc.Msg{Ifindex: uint32(indexOf(t, namespace, name)), Parent: parent, Handle: 0x7265, Info: priority<<16 | allProtocols},
			Attribute: tc.Attribute{Kind: "bpf", BPF: &options},
		})
	}))
}

func TestTakesOverFromEveryRelease(t *testing.T) {
	t.Parallel()
	folders, _ := filepath.Glob("testdata/layout-*")
	if len(folders) == 0 {
		t.Fatal("no layout is frozen")
	}
	for _, folder := range folders {
		network := labtest.Network(t, lab.Config{})
		router := network.Router()
		bare := labtest.Snapshot(t, router)

		pricer := attachAsReleased(t, router, folder)
		detach(t, router, device)
		expectError(t, pricer.Wait(), "signal: killed")
		labtest.ExpectSnapshot(t, router, bare, 0)

		pricer = attachAsReleased(t, router, folder)
		if statuses := labtest.Status(t, router, device); len(statuses) != 2 || !maps.Equal(statuses[0].Settings, frozenValues) || statuses[1].Rate != 20e6 {
			t.Fatalf("%s has the status %+v", folder, statuses)
		}
		labtest.Set(t, router, device, settings.Values{"rate": "5mbit"})
		expectError(t, pricer.Wait(), "signal: killed")
		reaches := labtest.Reaches(network)
		for direction, report := range labtest.Status(t, router, device) {
			if !reaches || report.State != status.Active || report.Rate != []units.Rate{5e6, 20e6}[direction] || report.ECN || report.Packets == 0 {
				t.Errorf("after taking over %s, the status is %+v", folder, report)
			}
		}
		detach(t, router, device)
		labtest.ExpectSnapshot(t, router, bare, 0)
	}
}
