package manager_test

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/cilium/ebpf"
	"github.com/cilium/ebpf/asm"
	"github.com/cilium/ebpf/link"
	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"github.com/remctl/remctl/internal/product/manager"
	"github.com/remctl/remctl/internal/testnet/lab"
	"github.com/remctl/remctl/internal/testnet/labtest"
	"github.com/remctl/remctl/tcctl"
)

// The verdicts of a neighbour. One that accepts a packet hides all that comes after it.
const (
	passOn = -1
	accept = 0
)

// neighbour is someone else's program.
type neighbour struct {
	priority uint16 // of its clsact filter; 0 for tcx, at the head
	ingress  bool
	verdict  int32
}

// countingProgram returns a program, and a function that tells how many packets it has seen.
func countingProgram(t *testing.T, kind ebpf.ProgramType, verdict int32) (_ *ebpf.Program, seen func() uint64) {
	counter, err := ebpf.NewMap(&ebpf.MapSpec{Type: ebpf.Array, KeySize: 4, ValueSize: 8, MaxEntries: 1})
	labtest.Check(t, err)
	program, err := ebpf.NewProgram(&ebpf.ProgramSpec{
		Name: "neighbour", Type: kind, License: "MIT", Instructions: asm.Instructions{
			asm.LoadMapValue(asm.R1, counter.FD(), 0), asm.Mov.Imm(asm.R2, 1), asm.StoreXAdd(asm.R1, asm.R2, asm.DWord),
			asm.Mov.Imm(asm.R0, verdict), asm.Return(),
		},
	})
	labtest.Check(t, err)
	t.Cleanup(func() { _, _ = program.Close(), counter.Close() })
	return program, func() (count uint64) {
		labtest.Check(t, counter.Lookup(uint32(0), &count))
		return count
	}
}

// add attaches the program, and returns a function that tells how many packets it has seen.
func (n neighbour) add(t *testing.T, namespace *lab.Namespace) (seen func() uint64) {
	program, seen := countingProgram(t, ebpf.SchedCLS, n.verdict)
	index, hook, attachType := indexOf(t, namespace, device), tcctl.Egress, ebpf.AttachTCXEgress
	if n.ingress {
		hook, attachType = tcctl.Ingress, ebpf.AttachTCXIngress
	}
	if n.priority == 0 {
		labtest.Check(t, namespace.Do(func() error {
			return link.RawAttachProgram(link.RawAttachProgramOptions{
				Target: index, Program: program, Attach: attachType, Anchor: link.Head(),
			})
		}))
	} else {
		labtest.Shell(t, namespace, "tc qdisc show dev out | grep -q clsact || tc qdisc add dev out clsact")
		labtest.Check(t, namespace.Netlink.FilterAdd(&netlink.BpfFilter{
			FilterAttrs: netlink.FilterAttrs{
				LinkIndex: index, Parent: uint32(hook), Priority: n.priority, Protocol: unix.ETH_P_ALL,
			},
			Fd: program.FD(), Name: "neighbour", DirectAction: true,
		}))
	}
	return seen
}

// countWhileSending returns by how much each counter rises while twenty packets pass each way.
func countWhileSending(t *testing.T, network *lab.Network, counters ...func() uint64) []uint64 {
	rises := make([]uint64, len(counters))
	for index, counter := range counters {
		rises[index] = counter()
	}
	for range 20 {
		if !labtest.Reaches(network) {
			t.Fatal("the network is cut")
		}
	}
	for index, counter := range counters {
		rises[index] = counter() - rises[index]
	}
	return rises
}

// isOnceEach allows for ARP and neighbour discovery.
func isOnceEach(rise uint64) bool { return rise >= 20 && rise < 40 }

func TestNeighboursAllRun(t *testing.T) {
	t.Parallel()
	for _, n := range []neighbour{
		{priority: 1, verdict: accept}, {priority: 100, verdict: accept}, {verdict: accept},
		{priority: 1, ingress: true, verdict: passOn}, {ingress: true, verdict: passOn},
	} {
		for _, first := range []string{"theirs", "ours"} {
			t.Run(fmt.Sprintf("%+v, %s first", n, first), func(t *testing.T) {
				t.Parallel()
				network := labtest.Network(t, lab.Config{})
				router := network.Router()
				if first == "ours" {
					attach(t, router, device, bothWays)
				}
				theirs := n.add(t, router)
				before := labtest.Snapshot(t, router)
				if first == "theirs" {
					if warnings := attach(t, router, device, bothWays).Warnings; (len(warnings) > 0) != n.ingress {
						t.Errorf("the warnings are %q", warnings)
					}
				}
				ours := func(direction int) func() uint64 {
					return func() uint64 { return labtest.Status(t, router, device)[direction].Packets }
				}
				labtest.Eventually(t, "every program sees each packet once", func() bool {
					rises := countWhileSending(t, network, theirs, ours(0), ours(1))
					return isOnceEach(rises[0]) && isOnceEach(rises[1]) && isOnceEach(rises[2])
				})

				detach(t, router, device)
				if first == "theirs" {
					labtest.ExpectSnapshot(t, router, before, 0)
				}
				if rise := countWhileSending(t, network, theirs)[0]; !isOnceEach(rise) {
					t.Errorf("after detach their program saw %d packets", rise)
				}
				left := labtest.Listing(t, router)
				if strings.Contains(left, "remctl") || strings.Count(left, "tcx id") > 1 {
					t.Errorf("detach left\n%s", left)
				}
				if steps := detach(t, router, device).Steps; len(steps) > 0 {
					t.Errorf("a second detach found more to do: %q", steps)
				}
			})
		}
	}
}

func TestDetachKeepsAnEmptyClsactThatWasThere(t *testing.T) {
	t.Parallel()
	namespace := labtest.Namespace(t, addDevice, "tc qdisc add dev out clsact")
	before := labtest.Snapshot(t, namespace)
	attach(t, namespace, device, bothWays)
	detach(t, namespace, device)
	labtest.ExpectSnapshot(t, namespace, before, 0)
}

func TestDetachAllFindsALoneTCXProgram(t *testing.T) {
	t.Parallel()
	namespace := labtest.Namespace(t, addDevice, addFIFO)
	neighbour{verdict: accept}.add(t, namespace)
	before := labtest.Snapshot(t, namespace)
	attach(t, namespace, device, unshaped)
	signalPricer(t, namespace, unix.SIGKILL)
	labtest.Shell(t, namespace, "tc qdisc del dev out clsact")
	labtest.Check(t, namespace.Manage(func(m *manager.Manager) error {
		_, err := m.DetachAll(false)
		return err
	}))
	labtest.ExpectSnapshot(t, namespace, before, 0)
}

func TestPricerWaitsForTheLockToRemoveItsTCXProgram(t *testing.T) {
	t.Parallel()
	namespace := labtest.Namespace(t, addDevice, addFIFO)
	neighbour{verdict: accept}.add(t, namespace)
	before := labtest.Snapshot(t, namespace)
	attach(t, namespace, device, unshaped)
	labtest.Check(t, namespace.Manage(func(m *manager.Manager) error {
		unlock, err := m.Lock(time.Second)
		if err == nil {
			defer unlock()
			labtest.Shell(t, namespace, "tc qdisc del dev out clsact")
			time.Sleep(2500 * time.Millisecond) // the pricer looks twice
		}
		return err
	}))
	labtest.Eventually(t, "only the neighbour is left", func() bool { return labtest.Snapshot(t, namespace) == before })
}

func TestObstaclesChangeNothing(t *testing.T) {
	t.Parallel()
	for name, obstacle := range map[string]struct{ script, phrase string }{
		"legacy ingress qdisc": {"tc qdisc add dev out ingress", "legacy ingress qdisc"},
		"shared filter block":  {"tc qdisc add dev out egress_block 7 clsact", "shared"},
		"the IFB's name taken": {`ip link add "$(ip -o link show out | awk '{ printf "remctl%x", $1 }')" type bridge`,
			"another device has the name remctl"},
	} {
		t.Run(name, func(t *testing.T) {
			namespace := labtest.Namespace(t, addDevice, obstacle.script)
			before := labtest.Snapshot(t, namespace)
			_, err := tryAttach(namespace, device, bothWays)
			expectError(t, err, device+": ", obstacle.phrase)
			labtest.ExpectSnapshot(t, namespace, before, 0)
			detach(t, namespace, device)
			labtest.ExpectSnapshot(t, namespace, before, 0)
		})
	}
}
