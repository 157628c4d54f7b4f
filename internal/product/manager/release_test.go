package manager_test

import (
	"cmp"
	"encoding/binary"
	"errors"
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
	"golang.org/x/sys/unix"

	"github.com/remctl/remctl/internal/product/manager"
	"github.com/remctl/remctl/internal/product/settings"
	"github.com/remctl/remctl/internal/product/status"
	"github.com/remctl/remctl/internal/testnet/lab"
	"github.com/remctl/remctl/internal/testnet/labtest"
	"github.com/remctl/remctl/internal/units"
	"github.com/remctl/remctl/tcctl"
)

// Each folder testdata/layout-N holds a released datapath, its link records and its qdiscs. This file puts them
// on a device as that release did, with its literal numbers and none of the product's code.

var freeze = flag.Bool("freeze", false,
	"write testdata/layout-N for the present layout, which must not have been released")

const presentObject = "../../../loader/bpf_bpfel.o"

var frozenValues = settings.Values{
	"rate": "10mbit", "ingress-rate": "20 Mbit/s", "target": "20p", "ecn": "false", "shaper": "htb",
}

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
		for name, content := range map[string][]byte{"datapath.o": object, "egress.bin": record,
			"ingress.bin": ifbRecord} {
			labtest.Check(t, os.WriteFile(filepath.Join(folder, name), content, 0o644))
		}
	}
	if now, frozen := describeMaps(t, presentObject), describeMaps(t, folder+"/datapath.o"); now != frozen {
		t.Errorf("the maps differ from %s: raise REM_LAYOUT, and run this test with -freeze\n%s\nwere\n%s",
			folder, now, frozen)
	}
}

// loadAsReleased loads a folder's datapath, with the smallest flow table where the layout leaves that open.
func loadAsReleased(t *testing.T, folder string) *ebpf.Collection {
	spec, err := ebpf.LoadCollectionSpec(folder + "/datapath.o")
	labtest.Check(t, err)
	const slots = 1024
	page := uint32(os.Getpagesize())
	sizes := map[string]uint32{
		"remctl_doorbell": page, "remctl_wakeup": page, "remctl_sets": 64, "remctl_flows": 512, "remctl_hosts": 128,
	}
	if nodes := spec.Maps["remctl_nodes"]; nodes != nil { // from layout 3 on
		sizes["remctl_sets"], sizes["remctl_flows"], sizes["remctl_rules"] = slots/8, slots+64, slots/2
		nodes.Key, nodes.Value, nodes.ValueSize = nil, nil, 2*slots*nodes.ValueSize
	}
	for name, m := range spec.Maps {
		m.MaxEntries = cmp.Or(m.MaxEntries, sizes[name], slots)
	}
	delete(spec.Programs, "remctl_tcx")
	for _, program := range spec.Programs {
		for index, instruction := range program.Instructions {
			if instruction.Reference() == "FLOW_SLOTS" {
				program.Instructions[index] = instruction.WithReference("")
				program.Instructions[index].Constant = slots
			}
		}
	}
	loaded, err := ebpf.NewCollection(spec)
	labtest.Check(t, err)
	t.Cleanup(loaded.Close)
	if folder != firstRelease {
		settings, err := ebpf.NewMap(&ebpf.MapSpec{
			Name: "remctl_settings", Type: ebpf.ArrayOfMaps, KeySize: 4, ValueSize: 4, MaxEntries: 2,
			InnerMap: &ebpf.MapSpec{
				Type: ebpf.Array, Flags: unix.BPF_F_INNER_MAP, KeySize: 4, ValueSize: 32 << 10, MaxEntries: 1,
			},
		})
		labtest.Check(t, err)
		labtest.Check(t, errors.Join(loaded.Programs["remctl_clsact"].BindMap(settings), settings.Close()))
	}
	return loaded
}

// attachAsReleased also starts a process that stands for the release's pricer.
func attachAsReleased(t *testing.T, namespace *lab.Namespace, folder string) (pricer *exec.Cmd) {
	pricer = exec.Command("sleep", "30")
	labtest.Check(t, pricer.Start())
	t.Cleanup(func() { _, _ = pricer.Process.Kill(), pricer.Wait() })
	var pidNamespace uint32
	var started uint64
	identify := fmt.Sprintf("stat -Lc %%i /proc/self/ns/pid; cut -d' ' -f22 /proc/%d/stat", pricer.Process.Pid)
	_, err := fmt.Sscan(labtest.Shell(t, namespace, identify), &pidNamespace, &started)
	labtest.Check(t, err)
	owner := binary.LittleEndian.AppendUint32(nil, uint32(pricer.Process.Pid))
	owner = binary.LittleEndian.AppendUint64(binary.LittleEndian.AppendUint32(owner, pidNamespace), started)

	ifb := fmt.Sprintf("remctl%x", indexOf(t, namespace, device))
	labtest.Shell(t, namespace, "ip link add "+ifb+" up type ifb")
	for name, file := range map[string]string{ifb: "ingress.bin", device: "egress.bin"} {
		loaded := loadAsReleased(t, folder)
		record, err := os.ReadFile(filepath.Join(folder, file))
		labtest.Check(t, err)
		copy(record[8:], owner)
		labtest.Check(t, loaded.Maps["remctl_link"].Put(uint32(0), record))

		labtest.Shell(t, namespace, fmt.Sprintf("dev=%s; . %s/qdiscs.sh", name, folder))
		addFilter(t, namespace, name, 0xFFFFFFF3, 7, loaded.Programs["remctl_clsact"], tc.Bpf{Flags: new(uint32(1))})
		addFilter(t, namespace, name, 0x72650000, 1, loaded.Programs["remctl_classify"], tc.Bpf{})
		if name == device {
			matchAll := loadAsReleased(t, firstRelease).Programs["remctl_match"]
			redirect := &tc.MirredParam{Action: 4, Eaction: 1, IfIndex: uint32(indexOf(t, namespace, ifb))}
			addFilter(t, namespace, name, 0xFFFFFFF2, 0xFFFE, matchAll,
				tc.Bpf{Action: &tc.Action{Kind: "mirred", Mirred: &tc.Mirred{Parms: redirect}}})
		}
	}
	return pricer
}

func addFilter(
	t *testing.T, namespace *lab.Namespace, name string, parent, priority uint32, program *ebpf.Program, options tc.Bpf,
) {
	const allProtocols = 0x0300
	options.FD, options.Name = new(uint32(program.FD())), new("remctl")
	labtest.Check(t, namespace.Do(func() error {
		conn, err := tc.Open(nil)
		if err != nil {
			return err
		}
		defer conn.Close()
		return conn.Filter().Add(&tc.Object{
			Msg: tc.Msg{
				Ifindex: uint32(indexOf(t, namespace, name)), Parent: parent, Handle: 0x7265,
				Info: priority<<16 | allProtocols,
			},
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
		statuses := labtest.Status(t, router, device)
		if len(statuses) != 2 || !maps.Equal(statuses[0].Settings, frozenValues) || statuses[1].Rate != 20e6 {
			t.Fatalf("%s has the status %+v", folder, statuses)
		}
		labtest.Set(t, router, device, settings.Values{"rate": "5mbit"})
		expectError(t, pricer.Wait(), "signal: killed")
		reaches := labtest.Reaches(network)
		for direction, report := range labtest.Status(t, router, device) {
			if !reaches || report.State != status.Active || report.Rate != []units.Rate{5e6, 20e6}[direction] ||
				report.ECN ||
				report.Packets == 0 || report.Outdated {
				t.Errorf("after taking over %s, the status is %+v", folder, report)
			}
		}
		detach(t, router, device)
		labtest.ExpectSnapshot(t, router, bare, 0)
	}
}

const firstRelease = "testdata/layout-1"

func TestUpgradeNeverLeavesTheInterfaceUnshaped(t *testing.T) {
	t.Parallel()
	namespace := labtest.Namespace(t, addDevice)
	attachAsReleased(t, namespace, firstRelease)
	neighbour{verdict: accept}.add(t, namespace) // so that the new datapath has to go through tcx
	labtest.Check(t, namespace.Manage(func(m *manager.Manager) error {
		m.BeforeStep(func(step string) error {
			statuses := labtest.Status(t, namespace, device)
			for _, s := range statuses {
				if s.Shaper != settings.ShaperHTB || s.Qdisc != "htb" || !maps.Equal(s.Settings, frozenValues) ||
					len(statuses) != 2 {
					t.Errorf("before the step to %s, status is %+v", step, statuses)
				}
			}
			return nil
		})
		_, err := m.Attach(device, frozenValues, manager.Options{})
		return err
	}))
	expectActive(t, namespace, device)
	if s := labtest.Status(t, namespace, device); s[0].Outdated || s[1].Outdated {
		t.Errorf("status is %+v", s)
	}
	if listing := labtest.Listing(t, namespace); strings.Count(listing, "tcx id") != 2 {
		t.Errorf("want the neighbour's tcx program and ours:\n%s", listing)
	}
}

func TestFailedUpgradeLeavesAWorkingAttachment(t *testing.T) {
	t.Parallel()
	for _, failing := range []string{"replace the REM filter of out", "replace the REM filter of remctl"} {
		namespace := labtest.Namespace(t, addDevice)
		attachAsReleased(t, namespace, firstRelease)
		err := namespace.Manage(func(m *manager.Manager) error {
			m.BeforeStep(func(step string) error {
				if strings.HasPrefix(step, failing) {
					return errors.New("the verifier refuses")
				}
				return nil
			})
			_, err := m.Set(device, settings.Values{"rate": "5mbit"}, manager.Options{})
			return err
		})
		expectError(t, err, "the verifier refuses")
		expectActive(t, namespace, device)
		if s := egress(t, namespace); s.Rate != 10*units.Mbit || strings.Contains(err.Error(), "undoing") {
			t.Errorf("after %v, status is %+v", err, s)
		}
	}
}

func TestServiceUpgrades(t *testing.T) {
	t.Parallel()
	namespace := labtest.Namespace(t, addDevice)
	pricer := attachAsReleased(t, namespace, firstRelease)
	ifb := indexOf(t, namespace, tcctl.IFBName(indexOf(t, namespace, device)))
	labtest.Check(t, namespace.Do(func() error {
		claim, err := manager.OpenClaim()
		labtest.Check(t, err)
		defer claim.Close()
		link, err := claim.Link(indexOf(t, namespace, device))
		labtest.Check(t, err)
		_, err = claim.Attach(link.Link, frozenValues, false)
		return err
	}))
	expectError(t, pricer.Wait(), "signal: killed")
	if s := labtest.Status(t, namespace, device); s[0].Outdated || s[1].Outdated || s[1].Device != ifb {
		t.Errorf("status is %+v, and the IFB device was %d", s, ifb)
	}
}

func TestHigherRateGetsALargerFlowTableAndKeepsThePricer(t *testing.T) {
	t.Parallel()
	namespace := labtest.Namespace(t, addDevice)
	attach(t, namespace, device, settings.Values{"rate": "1mbit"})
	pid := egress(t, namespace).PricerPID
	labtest.Set(t, namespace, device, settings.Values{"rate": "10gbit"})
	datapath := datapathOf(t, namespace)
	labtest.Eventually(t, "the pricer follows", func() bool { return datapath.Published().PacketSize > 0 })
	if s := egress(t, namespace); !datapath.Fits(10*units.Gbit) || s.PricerPID != pid || s.State != status.Active {
		t.Errorf("status is %+v", s)
	}
}
