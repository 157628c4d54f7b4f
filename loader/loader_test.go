package loader

import (
	"bytes"
	"errors"
	"testing"
	"time"

	"github.com/cilium/ebpf"
	"github.com/cilium/ebpf/btf"
	"golang.org/x/sys/unix"
)

func TestEveryProgramPassesTheVerifierQuickly(t *testing.T) {
	needRoot(t)
	spec, err := specification()
	check(t, err)
	for name := range spec.Programs {
		program, err := load(name, nil)
		check(t, err)
		info, err := program.Info()
		check(t, errors.Join(err, program.Close()))
		steps, _ := info.VerifiedInstructions()
		if t.Logf("%s: %d steps", name, steps); steps > 15_000 {
			t.Errorf("%s takes the verifier %d steps, which slows attach; make a function VERIFIED_ONCE", name, steps)
		}
	}
}

func TestProgramForKernelsWithoutBTFWorks(t *testing.T) {
	r := newRig(t, Config{ECN: true, Fair: true}, certain)
	program, err := loadLinked(bpfProgRemctlClsact, r.maps, btf.StaticFunc)
	check(t, err)
	defer program.Close()
	static := *r.Datapath
	static.program, r.Datapath = program, &static
	eachKind(func(name string, d datagram) { checkMarked(r, name, d.with(ect0)) })
}

func TestExactlyOneCopyActs(t *testing.T) {
	r := newRig(t, Config{}, certain)
	tcx, err := load(bpfProgRemctlTcx, r.maps)
	check(t, err)
	defer tcx.Close()
	r.publish()
	for hoisted, want := range [][2]uint32{{verdictDrop, verdictPass}, {verdictPass, verdictDrop}} {
		r.link.Config.Hoisted = uint8(hoisted)
		for index, program := range []*ebpf.Program{r.program, tcx} {
			if verdict, _, err := program.Test(sized(100, 1)); err != nil || verdict != want[index] {
				t.Errorf("hoisted %d: %s gives %d, %v", hoisted, program, verdict, err)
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
	quote := Quote{Price: 12.5, Probability: 0.25, Expiry: monotonic() + time.Second, Drain: 1e6, PacketSize: 1400}
	r, owner := newRig(t, Config{}, quote), Owner{Token: 1, Kind: 2, PID: 3, PIDNamespace: 4, Started: 5}
	r.publish()
	r.SetOwner(owner)
	check(t, r.StoreSettings([]byte("rate=1mbit")))
	if err := r.StoreSettings(make([]byte, 1<<16)); err == nil {
		t.Error("stored 64 KiB of settings")
	}

	found, err := Open(r.id())
	check(t, err)
	defer found.Close()
	if text, _ := found.Settings(); !bytes.Equal(text, []byte("rate=1mbit")) || found.Owner() != owner {
		t.Errorf("settings %q, owner %+v", text, found.Owner())
	}
	got := found.Published()
	late := got.Expiry - quote.Expiry
	if got.Expiry = quote.Expiry; got != quote || late < 0 || late > 68*time.Millisecond {
		t.Errorf("%+v, expiring %s late; want %+v", got, late, quote)
	}
	if found.Withdraw(); r.Published().Probability != 0 {
		t.Error("the price was not withdrawn")
	}
}

func TestUnknownLayoutIsRefusedButCanBeEvicted(t *testing.T) {
	r := newRig(t, Config{}, Quote{})
	r.SetOwner(Owner{Token: 7, PID: 42})
	r.link.Header.Layout++
	if _, err := Open(r.id()); !errors.Is(err, ErrLayout) {
		t.Errorf("Open: %v", err)
	}
	if owner, err := Evict(r.id()); err != nil || owner.PID != 42 || r.Token() != 0 {
		t.Errorf("Evict: %+v, %v; token %d", owner, err, r.Token())
	}
}

func TestDoorbellRingsAfterTheGivenTraffic(t *testing.T) {
	r, frame := newRig(t, Config{}, Quote{}), sized(1000, 1)
	rung := func() bool {
		ready, _ := unix.Poll([]unix.PollFd{{Fd: int32(r.Doorbell()), Events: unix.POLLIN}}, 0)
		return ready > 0
	}
	// More rounds than the ring has room for.
	for round := range unix.Getpagesize()/16 + 10 {
		r.Doze(2500)
		if r.repeat(2, frame, skb{}); rung() || !r.Dozing() {
			t.Fatalf("round %d: rang early", round)
		}
		if r.send(frame); !rung() || r.Dozing() {
			t.Fatalf("round %d: did not ring", round)
		}
	}
	r.Doze(0)
	if r.repeat(10, frame, skb{}); rung() {
		t.Error("rang while switched off")
	}
}
