package vmtest

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/cilium/ebpf"
	"github.com/cilium/ebpf/asm"
	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"github.com/remctl/remctl/internal/testnet/lab"
	"github.com/remctl/remctl/internal/testnet/labtest"
	"github.com/remctl/remctl/tcctl"
)

func addChain(device string) string {
	return fmt.Sprintf(`nft 'table netdev wall { counter seen {};
		chain enter { type filter hook ingress device %s priority 0; counter name seen; }; }'`, device)
}

// addCountingFilter adds someone else's ingress filter, and returns a function that reads its count of packets.
func addCountingFilter(t *testing.T, node *lab.Namespace, device string) func() uint64 {
	counter, err := ebpf.NewMap(&ebpf.MapSpec{Type: ebpf.Array, KeySize: 4, ValueSize: 8, MaxEntries: 1})
	labtest.Check(t, err)
	t.Cleanup(func() { _ = counter.Close() })
	program, err := ebpf.NewProgram(&ebpf.ProgramSpec{Type: ebpf.SchedCLS, License: "MIT",
		Instructions: asm.Instructions{
			// Not atomic, which 32-bit ARM refuses. The packets come one at a time.
			asm.LoadMapValue(asm.R1, counter.FD(), 0), asm.LoadMem(asm.R2, asm.R1, 0, asm.DWord),
			asm.Add.Imm(asm.R2, 1), asm.StoreMem(asm.R1, 0, asm.R2, asm.DWord),
			asm.Mov.Imm(asm.R0, -1), asm.Return(),
		}})
	labtest.Check(t, err)
	defer program.Close()
	labtest.Shell(t, node, "tc qdisc add dev "+device+" clsact")
	labtest.Check(t, node.Netlink.FilterAdd(&netlink.BpfFilter{
		FilterAttrs: netlink.FilterAttrs{
			LinkIndex: connect(t, node).index(device), Parent: uint32(tcctl.Ingress), Priority: 2,
			Protocol: unix.ETH_P_ALL,
		},
		Fd: program.FD(), Name: "neighbour", DirectAction: true,
	}))
	return func() (count uint64) {
		labtest.Check(t, counter.Lookup(uint32(0), &count))
		return count
	}
}

// Before Linux 6.6 the guard of the return path is a filter, and only a guest can test that.
func TestFirewallRunsInThisKernel(t *testing.T) {
	const packets = 40
	for _, d := range devices {
		if !slices.Contains([]string{"Ethernet", "tun", "PPP", "under PPPoE in VLAN"}, d.name) {
			continue // the simulator has the other kinds, at a tenth of the cost
		}
		t.Run(d.name, func(t *testing.T) {
			p, managed := newPair(t, d.build), cmp.Or(d.managed, top)
			labtest.Shell(t, p[0], addChain(managed))
			atFilter := addCountingFilter(t, p[0], managed)
			atChain := func() (count uint64) {
				_, listing, _ := strings.Cut(labtest.Shell(t, p[0], "nft list counter netdev wall seen"), "packets ")
				_, err := fmt.Sscan(listing, &count)
				labtest.Check(t, err)
				return count
			}
			checkDirection(t, p, d, 1, attachUnpriced(t, p[0], managed)[1], false)

			in, out := p.flow(t, 1, false)
			filterBefore, chainBefore := atFilter(), atChain()
			for range packets {
				send(t, out, notECT, 100)
				receive(t, in)
			}
			for who, seen := range map[string]uint64{"filter": atFilter() - filterBefore,
				"chain": atChain() - chainBefore} {
				if seen < packets || seen >= 2*packets { // neighbour discovery adds a few
					t.Errorf("the %s saw %d packets of %d", who, seen, packets)
				}
			}
		})
	}
}
