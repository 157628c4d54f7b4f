package loader

import (
	"fmt"
	"math"
	"sync/atomic"
	"time"

	"golang.org/x/sys/unix"

	"github.com/remctl/remctl/internal/units"
)

// Shaper says what holds packets back after the datapath has passed them.
type Shaper uint8

// The shapers. With ShaperNone the interface keeps its own qdisc.
const (
	ShaperNone = Shaper(bpfRemShaperREM_SHAPER_NONE)
	ShaperEDT  = Shaper(bpfRemShaperREM_SHAPER_EDT)
	ShaperHTB  = Shaper(bpfRemShaperREM_SHAPER_HTB)
)

// Marking says how signals are spread over packets.
type Marking uint8

// The markings.
const (
	MarkingSpaced  = Marking(bpfRemMarkingREM_MARKING_SPACED)  // even gaps, with jitter
	MarkingRandom  = Marking(bpfRemMarkingREM_MARKING_RANDOM)  // a draw for each packet
	MarkingUniform = Marking(bpfRemMarkingREM_MARKING_UNIFORM) // RED's count rule
)

// Config is the part of the settings that is applied to each packet.
type Config struct {
	Shaper  Shaper
	Rate    units.Rate
	Framing units.Framing
	Limit   time.Duration
	Marking Marking
	ECN     bool
	Fair    bool
}

// Configure applies config from the next packet on.
func (d *Datapath) Configure(config Config) {
	to := &d.link.Config
	next := cost(config.Framing.PayloadRate(config.Rate))
	if last := atomic.SwapUint64(&to.Cost, next); next < last {
		d.rebook(float64(next)/float64(last), config.Limit)
	}
	atomic.StoreUint64(&to.LimitNs, uint64(config.Limit))
	to.Overhead = uint32(config.Framing.Overhead)
	to.Mpu = uint32(config.Framing.MPU)
	to.Atm = flag(config.Framing.LinkLayer == units.ATM)
	to.Marking = uint8(config.Marking)
	to.Ecn = flag(config.ECN)
	to.Fair = flag(config.Fair)
	to.Shaper = uint8(config.Shaper)
}

// rebook shrinks a queue that was booked at a slower rate if it is over the new
// limit. The link would otherwise refuse all packets until that queue has left.
func (d *Datapath) rebook(scale float64, limit time.Duration) {
	now := monotonic()
	if booked := time.Duration(atomic.LoadUint64(&d.link.Clocks.LinkNs)) - now; booked > limit {
		atomic.StoreUint64(&d.link.Clocks.LinkNs, uint64(now+time.Duration(float64(booked)*scale)))
	}
}

// monotonic reads the datapath's clock.
func monotonic() time.Duration {
	var now unix.Timespec
	_ = unix.ClockGettime(unix.CLOCK_MONOTONIC, &now) // cannot fail
	return time.Duration(now.Nano())
}

// Shaper returns the configured shaper.
func (d *Datapath) Shaper() Shaper { return Shaper(d.link.Config.Shaper) }

func flag(on bool) uint8 {
	if on {
		return 1
	}
	return 0
}

// slowestRate keeps cost times the largest offloaded packet within 64 bits.
const slowestRate = 8 * units.Kbit

// cost is the datapath's fixed-point time per byte; 0 for an unknown rate.
func cost(rate units.Rate) uint64 {
	if rate <= 0 {
		return 0
	}
	return uint64(math.Round(8e9 / float64(max(rate, slowestRate)) * (1 << bpfRemConstantREM_COST_SHIFT)))
}

// StoreSettings keeps text with the datapath. It is stored whole or not at all.
func (d *Datapath) StoreSettings(text []byte) error {
	next := d.Generation() + 1
	to := &d.link.Settings[next%2]
	if len(text) > len(to.Text) {
		return fmt.Errorf("the settings take %d bytes, and at most %d can be stored", len(text), len(to.Text))
	}
	to.Size = uint32(copy(to.Text[:], text))
	atomic.StoreUint64(&d.link.Generation, next)
	return nil
}

// Generation changes with every StoreSettings.
func (d *Datapath) Generation() uint64 { return atomic.LoadUint64(&d.link.Generation) }

// Settings returns the stored text and its generation.
func (d *Datapath) Settings() ([]byte, uint64) {
	for {
		generation := d.Generation()
		from := d.link.Settings[generation%2]
		if d.Generation() == generation {
			return from.Text[:min(int(from.Size), len(from.Text))], generation
		}
	}
}
