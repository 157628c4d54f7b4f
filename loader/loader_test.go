package loader

import (
	"bytes"
	"crypto/rand"
	"errors"
	"os"
	"testing"
	"time"

	"github.com/cilium/ebpf"
	"github.com/cilium/ebpf/asm"
	"golang.org/x/sys/unix"
)

// Linux 6.1 takes ten times the steps of later kernels, and every kernel gives up at a million.
func TestEveryProgramPassesTheVerifierQuickly(t *testing.T) {
	needRoot(t)
	spec, err := specification()
	check(t, err)
	for name := range spec.Programs {
		program, err := load(name, fewestSlots, nil)
		check(t, err)
		info, err := program.Info()
		check(t, errors.Join(err, program.Close()))
		steps, _ := info.VerifiedInstructions()
		if t.Logf("%s: %d steps", name, steps); steps > 200_000 {
			t.Errorf("%s takes the verifier %d steps, which slows attach; call forget() between two steps", name, steps)
		}
	}
}

// A JIT that refuses one instruction leaves the whole program to the interpreter, and says nothing.
func TestJITTakesEveryProgram(t *testing.T) {
	needRoot(t)
	if enabled, _ := os.ReadFile("/proc/sys/net/core/bpf_jit_enable"); string(enabled) != "1\n" {
		t.Skip("this kernel's JIT is missing or off")
	}
	spec, err := specification()
	check(t, err)
	for name := range spec.Programs {
		program, err := load(name, fewestSlots, nil)
		check(t, err)
		info, err := program.Info()
		check(t, errors.Join(err, program.Close()))
		if size, _ := info.JitedSize(); size == 0 {
			t.Errorf("%s is interpreted", name)
		}
	}
}

// The JITs of 32-bit machines refuse all three.
func TestProgramHasNoAtomicsCallsOrWideDivisions(t *testing.T) {
	spec, err := specification()
	check(t, err)
	for _, instruction := range spec.Programs[bpfProgRemctlClsact].Instructions {
		code := instruction.OpCode
		divides := code.Class() == asm.ALU64Class && (code.ALUOp() == asm.Div || code.ALUOp() == asm.Mod)
		if code.Mode() == asm.AtomicMode || instruction.IsFunctionCall() || divides {
			t.Errorf("the program has %v", instruction)
		}
	}
}

func TestLargeSettingsAreStoredWhole(t *testing.T) {
	r := newRig(t, Config{}, PriceUpdate{})
	found, err := Open(r.id())
	check(t, err)
	defer found.Close()
	for _, size := range []int{2044, 2045, 10, 100_000, 0, largestSettings, 7, 7} {
		text := make([]byte, size)
		_, _ = rand.Read(text)
		check(t, r.StoreSettings(text))
		if got, _ := found.Settings(); !bytes.Equal(got, text) {
			t.Errorf("%d bytes came back as %d, or changed", size, len(got))
		}
	}
}

func TestExactlyOneCopyActs(t *testing.T) {
	r := newRig(t, Config{}, certain)
	tcx, err := load(bpfProgRemctlTcx, len(r.table.flows), r.maps)
	check(t, err)
	defer tcx.Close()
	r.publish()
	for throughTCX, want := range [][2]uint32{{verdictDrop, verdictPass}, {verdictPass, verdictDrop}} {
		r.link.Config.ThroughTcx = uint8(throughTCX)
		for index, program := range []*ebpf.Program{r.program, tcx} {
			if verdict, _, err := program.Test(sized(100, 1)); err != nil || verdict != want[index] {
				t.Errorf("throughTCX %d: %s gives %d, %v", throughTCX, program, verdict, err)
			}
		}
	}
}

func (r *rig) id() ebpf.ProgramID {
	info, err := r.program.Info()
	check(r.t, err)
	id, _ := info.ID()
	return id
}

func TestOpenFindsTheSameState(t *testing.T) {
	update := PriceUpdate{
		Price: 12.5, Probability: 0.25, Expiry: monotonic() + time.Second, Drain: 1e6, PacketSize: 1400,
	}
	r, owner := newRig(t, Config{}, update), Owner{Token: 1, Kind: 2, PID: 3, PIDNamespace: 4, Started: 5}
	r.publish()
	r.SetOwner(owner)
	check(t, r.StoreSettings([]byte("rate=1mbit")))
	if err := r.StoreSettings(make([]byte, largestSettings+1)); err == nil {
		t.Error("stored over 4 MiB of settings")
	}

	found, err := Open(r.id())
	check(t, err)
	defer found.Close()
	if text, _ := found.Settings(); !bytes.Equal(text, []byte("rate=1mbit")) || found.Owner() != owner {
		t.Errorf("settings %q, owner %+v", text, found.Owner())
	}
	got := found.Published()
	late := got.Expiry - update.Expiry
	if got.Expiry = update.Expiry; got != update || late < 0 || late > 68*time.Millisecond {
		t.Errorf("%+v, expiring %s late; want %+v", got, late, update)
	}
	if found.Withdraw(); r.Published().Probability != 0 {
		t.Error("the price was not withdrawn")
	}
}

func TestUnknownLayoutIsRefusedButCanBeEvicted(t *testing.T) {
	r := newRig(t, Config{}, PriceUpdate{})
	r.SetOwner(Owner{Token: 7, PID: 42})
	r.link.Header.Layout++
	if _, err := Open(r.id()); !errors.Is(err, ErrLayout) {
		t.Errorf("Open: %v", err)
	}
	if owner, err := Evict(r.id()); err != nil || owner.PID != 42 || r.Token() != 0 {
		t.Errorf("Evict: %+v, %v; token %d", owner, err, r.Token())
	}
}

func TestPricerIsWokenAfterTheGivenTraffic(t *testing.T) {
	r, frame := newRig(t, Config{}, PriceUpdate{}), sized(1000, 1)
	rung := func() bool {
		ready, _ := unix.Poll([]unix.PollFd{{Fd: int32(r.WakeupFD()), Events: unix.POLLIN}}, 0)
		return ready > 0
	}
	// More rounds than the ring has room for.
	for round := range unix.Getpagesize()/16 + 10 {
		r.WakeAfter(2500)
		if r.repeat(2, frame, skb{}); rung() || !r.Asleep() {
			t.Fatalf("round %d: rang early", round)
		}
		if r.send(frame); !rung() || r.Asleep() {
			t.Fatalf("round %d: did not ring", round)
		}
	}
	r.WakeAfter(0)
	if r.repeat(10, frame, skb{}); rung() {
		t.Error("rang while switched off")
	}
}
