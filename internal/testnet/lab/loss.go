package lab

import (
	"fmt"
	"math"

	"github.com/cilium/ebpf"
	"github.com/cilium/ebpf/asm"
	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"
)

// Lose makes a device lose each packet that it receives with a probability, as a
// radio link does. The device must not have a clsact qdisc yet.
func (n *Namespace) Lose(device string, probability float64) error {
	link, err := n.Netlink.LinkByName(device)
	if err != nil {
		return err
	}
	program, err := ebpf.NewProgram(&ebpf.ProgramSpec{Name: "lab_loss", Type: ebpf.SchedCLS,
		Instructions: asm.Instructions{
			asm.FnGetPrandomU32.Call(),
			asm.RSh.Imm32(asm.R0, 1), // the comparison's constant has 31 bits
			asm.JLT.Imm(asm.R0, int32(probability*math.MaxInt32), "lose"),
			asm.Mov.Imm(asm.R0, int32(netlink.TC_ACT_UNSPEC)),
			asm.Return(),
			asm.Mov.Imm(asm.R0, int32(netlink.TC_ACT_SHOT)).WithSymbol("lose"),
			asm.Return(),
		}})
	if err != nil {
		return fmt.Errorf("load the program that loses packets: %w", err)
	}
	defer program.Close()
	index := link.Attrs().Index
	hook := netlink.QdiscAttrs{LinkIndex: index, Parent: netlink.HANDLE_CLSACT, Handle: netlink.MakeHandle(0xffff, 0)}
	if err := n.Netlink.QdiscAdd(&netlink.Clsact{QdiscAttrs: hook}); err != nil {
		return fmt.Errorf("add a clsact qdisc to %s: %w", device, err)
	}
	return n.Netlink.FilterAdd(&netlink.BpfFilter{
		FilterAttrs: netlink.FilterAttrs{
			LinkIndex: index, Parent: netlink.HANDLE_MIN_INGRESS, Protocol: unix.ETH_P_ALL, Priority: 1,
		},
		Fd: program.FD(), Name: "lab_loss", DirectAction: true,
	})
}
