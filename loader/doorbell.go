package loader

import (
	"sync/atomic"

	"github.com/remctl/remctl/internal/units"
)

// doorbell is a ring buffer whose records carry nothing but the wake-up.
type doorbell struct{ consumer, producer *uintptr }

// Doorbell returns a descriptor that gets a new edge when traffic ends a Doze.
func (d *Datapath) Doorbell() int { return d.maps[bpfMapRemctlDoorbell].FD() }

// Doze has the doorbell ring after this much traffic; 0 switches it off.
func (d *Datapath) Doze(until units.Bytes) {
	atomic.StoreUintptr(d.bell.consumer, atomic.LoadUintptr(d.bell.producer))
	atomic.StoreInt64(&d.link.Quote.WakeAfter, int64(until))
}

// Dozing reports whether the doorbell is set and has not rung.
func (d *Datapath) Dozing() bool { return atomic.LoadInt64(&d.link.Quote.WakeAfter) > 0 }
