package loader

import (
	"github.com/cilium/ebpf"
	"github.com/cilium/ebpf/asm"
	"golang.org/x/sys/unix"
)

// LoadMatchWhileExists loads a filter that matches every packet for as long as an interface exists.
// A redirect behind it then ends with its target, where the kernel would drop all packets.
func LoadMatchWhileExists(ifindex int) (*ebpf.Program, error) {
	const match, noMatch, mtuOnStack = -1, 0, -4
	// Assembled here, since C could take the index only through a map.
	program, err := ebpf.NewProgram(&ebpf.ProgramSpec{
		Name: "remctl_match", Type: ebpf.SchedCLS, License: "Dual MIT/GPL",
		Instructions: asm.Instructions{
			// bpf_check_mtu(skb, ifindex, &mtu, 0, 0), which is the one helper that looks a device up.
			asm.Mov.Imm(asm.R2, int32(ifindex)),
			asm.Mov.Reg(asm.R3, asm.RFP),
			asm.Add.Imm(asm.R3, mtuOnStack),
			asm.StoreImm(asm.RFP, mtuOnStack, 0, asm.Word),
			asm.Mov.Imm(asm.R4, 0),
			asm.Mov.Imm(asm.R5, 0),
			asm.FnCheckMtu.Call(),

			asm.JEq.Imm32(asm.R0, -int32(unix.ENODEV), "gone"),
			asm.Mov.Imm(asm.R0, match),
			asm.Return(),
			asm.Mov.Imm(asm.R0, noMatch).WithSymbol("gone"),
			asm.Return(),
		},
	})
	if err != nil {
		return nil, explain(err)
	}
	return program, nil
}
