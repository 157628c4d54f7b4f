package redirect

import (
	"fmt"
	"slices"

	"github.com/cilium/ebpf"
	"github.com/cilium/ebpf/asm"
	"golang.org/x/sys/unix"

	"github.com/remctl/remctl/tcctl"
)

// The programs are assembled here, since C could take a device's index only through a map.

// Offsets in struct __sk_buff.
const (
	queueMapping   = 12
	ingressIfindex = 36
	tcIndex        = 44
	controlBlock   = 48
	tcClassID      = 72
)

// What a classifier returns, and what a direct-action or tcx program does.
const (
	match, noMatch = -1, 0
	passOn, accept = -1, 0
)

// A returning packet carries two tags. The guard trusts only the one in cb, since a container can set tc_index without
// BPF, and would get past the host's filters. The redirect goes by tc_index, since a packet socket's filter can clear
// cb, and the packet would go round for ever.
const (
	indexTag   = 0x7272
	controlTag = 0x72656d63746c7272 // "remctlrr"
)

// shapedIndex is the tc_index of a packet that has been sent to the shaper. GRED reads the low four bits as a queue.
const shapedIndex = 0x7270

const guardName, matchName = "remctl_guard", "remctl_match"

func load(name string, parts ...asm.Instructions) (*ebpf.Program, error) {
	program, err := ebpf.NewProgram(&ebpf.ProgramSpec{
		Name: name, Type: ebpf.SchedCLS, License: "Dual MIT/GPL", Instructions: slices.Concat(parts...),
	})
	if err != nil {
		return nil, fmt.Errorf("load the BPF program %s: %w", name, err)
	}
	return program, nil
}

func finish(verdict int32) asm.Instructions {
	return asm.Instructions{asm.Mov.Imm(asm.R0, verdict), asm.Return()}
}

// setTags writes both tags of the packet in R1.
func setTags(index int32, control int64) asm.Instructions {
	return asm.Instructions{
		asm.Mov.Imm(asm.R2, index),
		asm.StoreMem(asm.R1, tcIndex, asm.R2, asm.Word),
		asm.LoadImm(asm.R2, control, asm.DWord),
		asm.StoreMem(asm.R1, controlBlock, asm.R2, asm.DWord),
	}
}

func labelled(label string, instructions asm.Instructions) asm.Instructions {
	instructions[0] = instructions[0].WithSymbol(label)
	return instructions
}

// matchWhileExists matches unless a device is gone, when a redirect to it would drop all packets.
// bpf_check_mtu is the one helper that looks a device up.
func matchWhileExists(ifindex int) asm.Instructions {
	const mtuOnStack = -4
	return slices.Concat(asm.Instructions{
		asm.Mov.Imm(asm.R2, int32(ifindex)),
		asm.Mov.Reg(asm.R3, asm.RFP),
		asm.Add.Imm(asm.R3, mtuOnStack),
		asm.Mov.Imm(asm.R4, 0),
		asm.StoreMem(asm.RFP, mtuOnStack, asm.R4, asm.Word),
		asm.Mov.Imm(asm.R5, 0),
		asm.FnCheckMtu.Call(),
		asm.JEq.Imm32(asm.R0, -int32(unix.ENODEV), "gone"),
	}, finish(match), labelled("gone", finish(noMatch)))
}

// skipReturned passes over a packet that is back from the return path. It gets this far only without a guard.
func skipReturned() asm.Instructions {
	return slices.Concat(asm.Instructions{
		asm.LoadMem(asm.R2, asm.R1, tcIndex, asm.Word),
		asm.JNE.Imm(asm.R2, indexTag, "not returned"),
	}, setTags(shapedIndex, 0), finish(noMatch), labelled("not returned", asm.Instructions{asm.Mov.Imm(asm.R0, 0)}))
}

// skipDecrypted passes over a packet that has been shaped as ESP, and that IPsec has put back on the interface after
// decrypting it. Its tc_index tells it from one that GRO or the hardware has decrypted, and which comes only once.
func skipDecrypted() asm.Instructions {
	const stateSize, stateOnStack = 28, -40 // struct bpf_xfrm_state
	return slices.Concat(asm.Instructions{
		asm.Mov.Reg(asm.R6, asm.R1),
		asm.LoadMem(asm.R2, asm.R1, tcIndex, asm.Word),
		asm.JNE.Imm(asm.R2, 0, "indexed"),
		asm.Mov.Imm(asm.R2, shapedIndex),
		asm.StoreMem(asm.R1, tcIndex, asm.R2, asm.Word),
		asm.Ja.Label("not decrypted"),

		asm.Mov.Imm(asm.R2, 0).WithSymbol("indexed"),
		asm.Mov.Reg(asm.R3, asm.RFP),
		asm.Add.Imm(asm.R3, stateOnStack),
		asm.Mov.Imm(asm.R4, stateSize),
		asm.Mov.Imm(asm.R5, 0),
		asm.FnSkbGetXfrmState.Call(),
		asm.JNE.Imm(asm.R0, 0, "not decrypted"),
	}, finish(noMatch), labelled("not decrypted", asm.Instructions{asm.Mov.Reg(asm.R1, asm.R6)}))
}

// loadMatch picks the packets that link sends to target. first is run ahead of its other checks.
func loadMatch(link, target tcctl.Link, first asm.Instructions) (*ebpf.Program, error) {
	// An IPsec interface sees only decrypted packets, and a kernel without IPsec lacks the helper.
	if !slices.Contains([]string{"xfrm", "vti", "vti6"}, link.Kind) {
		if program, err := load(matchName, first, skipDecrypted(), matchWhileExists(target.Index)); err == nil {
			return program, nil
		}
	}
	return load(matchName, first, matchWhileExists(target.Index))
}

// loadForward runs on the return device's egress hook, both before and after the shaper. The kernel reads
// queue_mapping as a receive queue plus one, so adding one keeps each of the shaper's queues on a queue of its own.
// CPUs that met at one qdisc would enqueue each other's packets, and reorder them.
func loadForward(ifb int) (*ebpf.Program, error) {
	return load("remctl_forward", asm.Instructions{
		asm.LoadMem(asm.R2, asm.R1, ingressIfindex, asm.Word),
		asm.JNE.Imm(asm.R2, int32(ifb), "new"),
		asm.LoadMem(asm.R2, asm.R1, queueMapping, asm.Word),
		asm.Add.Imm(asm.R2, 1),
		asm.StoreMem(asm.R1, queueMapping, asm.R2, asm.Word),
	}, finish(match), labelled("new", matchWhileExists(ifb)))
}

// loadTag tags every packet, in the very filter that sends it back, so that none can return untagged.
func loadTag() (*ebpf.Program, error) {
	return load("remctl_tag", setTags(indexTag, controlTag), finish(match))
}

// loadGuard ends tc's work on a returning packet. The kernel copies tc_classid to tc_index when it accepts one.
func loadGuard() (*ebpf.Program, error) {
	return load(guardName, asm.Instructions{
		asm.LoadMem(asm.R2, asm.R1, controlBlock, asm.DWord),
		asm.LoadImm(asm.R3, controlTag, asm.DWord),
		asm.JNE.Reg(asm.R2, asm.R3, "new"),
	}, setTags(0, 0), asm.Instructions{
		asm.Mov.Imm(asm.R2, shapedIndex),
		asm.StoreMem(asm.R1, tcClassID, asm.R2, asm.Word),
	}, finish(accept), labelled("new", finish(passOn)))
}
