package loader

import (
	"errors"
	"fmt"
	"os"
	"sync/atomic"

	"github.com/cilium/ebpf"
	"github.com/cilium/ebpf/asm"
	"golang.org/x/sys/unix"

	"github.com/remctl/remctl/internal/units"
)

// ringPositions are those of the ring buffer that wakes the pricer. Its records carry nothing.
//
// No system call sets the consumer's, so they are mapped even where caches alias, and either side may then see an old
// value. That does no harm: each has one writer and a page of its own, and only grows. So the ring merely seems
// fuller than it is, and it has room for 255 wake-ups.
type ringPositions struct{ consumer, producer *uintptr }

func (d *Datapath) mapWakeups(ring *ebpf.Map) error {
	page := os.Getpagesize()
	consumer, consumerErr := d.memory.mmap(ring.FD(), 0, page, unix.PROT_READ|unix.PROT_WRITE, unix.MAP_SHARED)
	producer, producerErr := d.memory.mmap(ring.FD(), page, page, unix.PROT_READ, unix.MAP_SHARED)
	if err := errors.Join(consumerErr, producerErr); err != nil {
		return fmt.Errorf("map %s into memory: %w", ring, err)
	}
	d.wakeups = ringPositions{consumer: (*uintptr)(consumer), producer: (*uintptr)(producer)}
	return nil
}

// WakeupFD returns a descriptor that gets a new edge when traffic ends a sleep.
func (d *Datapath) WakeupFD() int { return d.maps[d.wakeupMap()].FD() }

func (d *Datapath) wakeupMap() string {
	if d.isFirstLayout() {
		return "remctl_doorbell"
	}
	return bpfMapRemctlWakeup
}

// WakeAfter asks for a wake-up after this much traffic; 0 withdraws the request.
func (d *Datapath) WakeAfter(traffic units.Bytes) {
	atomic.StoreUintptr(d.wakeups.consumer, atomic.LoadUintptr(d.wakeups.producer))
	setAtomic(d.memory, &d.link.Update.WakeAfter, int64(traffic))
}

// Asleep reports whether a wake-up has been asked for and has not come.
func (d *Datapath) Asleep() bool { return getAtomic(d.memory, &d.link.Update.WakeAfter) > 0 }

// wake ends the pricer's sleep as traffic would. Only a program can write to the ring, so it runs one.
func (d *Datapath) wake() error {
	program, err := ebpf.NewProgram(&ebpf.ProgramSpec{Type: ebpf.SchedCLS, Instructions: asm.Instructions{
		asm.Mov.Imm(asm.R1, 0), asm.StoreMem(asm.RFP, -8, asm.R1, asm.DWord),
		asm.LoadMapPtr(asm.R1, d.WakeupFD()), asm.Mov.Reg(asm.R2, asm.RFP), asm.Add.Imm(asm.R2, -8),
		asm.Mov.Imm(asm.R3, 8), asm.Mov.Imm(asm.R4, unix.BPF_RB_FORCE_WAKEUP),
		asm.FnRingbufOutput.Call(), asm.Return(),
	}})
	if err != nil {
		return err
	}
	defer program.Close()
	setAtomic(d.memory, &d.link.Update.WakeAfter, 0)
	_, err = program.Run(&ebpf.RunOptions{Data: make([]byte, 64)})
	return err
}
