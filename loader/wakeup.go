package loader

import (
	"sync/atomic"

	"github.com/remctl/remctl/internal/units"
)

// ringPositions are those of the ring buffer that wakes the pricer. Its records carry nothing.
type ringPositions struct{ consumer, producer *uintptr }

// WakeupFD returns a descriptor that gets a new edge when traffic ends a sleep.
func (d *Datapath) WakeupFD() int { return d.maps[d.wakeupMap()].FD() }

func (d *Datapath) wakeupMap() string {
	if d.Outdated() {
		return "remctl_doorbell"
	}
	return bpfMapRemctlWakeup
}

// WakeAfter asks for a wake-up after this much traffic; 0 withdraws the request.
func (d *Datapath) WakeAfter(traffic units.Bytes) {
	atomic.StoreUintptr(d.wakeups.consumer, atomic.LoadUintptr(d.wakeups.producer))
	atomic.StoreInt64(&d.link.Update.WakeAfter, int64(traffic))
}

// Asleep reports whether a wake-up has been asked for and has not come.
func (d *Datapath) Asleep() bool { return atomic.LoadInt64(&d.link.Update.WakeAfter) > 0 }
