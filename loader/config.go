package loader

import (
	"cmp"
	"math"
	"time"

	"golang.org/x/sys/unix"

	"github.com/remctl/remctl/internal/flows"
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

	L4S     bool     // mark ECT(1) packets at a short queue; needs Fair
	Classes ClassMap // counts apply without Fair as well
	Wash    bool     // clear the DSCP
	Ingress bool     // the packets have crossed the line already, and no copy of them can be sent
}

// ClassMap gives the DiffServ class of each DSCP: 0 for best effort, 1 for bulk, 2 for video and 3 for voice.
type ClassMap = flows.ClassMap

// Configure applies config from the next packet on.
func (d *Datapath) Configure(config Config) {
	to := &d.link.Config
	d.setRate(config.Framing.PayloadRate(config.Rate), config.Limit)
	setAtomic(d.memory, &to.LimitNs, uint64(config.Limit))
	set(d.memory, &to.Overhead, int32(config.Framing.Overhead))
	set(d.memory, &to.Mpu, uint32(config.Framing.MPU))
	set(d.memory, &to.Atm, flag(config.Framing.LinkLayer == units.ATM))
	set(d.memory, &to.Marking, uint8(config.Marking))
	set(d.memory, &to.Ecn, flag(config.ECN))
	set(d.memory, &to.Fair, flag(config.Fair))
	set(d.memory, &to.L4s, flag(config.L4S))
	set(d.memory, &to.Wash, flag(config.Wash))
	set(d.memory, &d.link.Sharing.Ingress, flag(config.Ingress))
	for dscp, class := range config.Classes {
		set(d.memory, &d.link.Sharing.ClassOf[dscp], uint8(class%flows.Classes))
	}
	if !d.Outdated() {
		set(d.memory, &d.link.Queueing.BurstNs, uint32(burst))
	}
	set(d.memory, &to.Shaper, uint8(config.Shaper))
}

// setRate takes the rate in the bytes that the datapath charges.
func (d *Datapath) setRate(rate units.Rate, limit time.Duration) {
	if !d.Outdated() && rate > 0 { // otherwise the pricer measures it
		set(d.memory, &d.link.Queueing.Ceiling, ceiling(rate, cmp.Or(limit, leastQueueLimit)))
	}
	next := cost(rate)
	if last := swap(d.memory, &d.link.Config.Cost, next); next < last {
		d.rebook(float64(next)/float64(last), limit)
	}
}

// rebook shrinks a queue that was booked at a slower rate if it is over the new
// limit. The link would otherwise refuse all packets until that queue has left.
func (d *Datapath) rebook(scale float64, limit time.Duration) {
	now := monotonic()
	if booked := time.Duration(getAtomic(d.memory, &d.link.Clocks.LinkNs)) - now; booked > limit {
		setAtomic(d.memory, &d.link.Clocks.LinkNs, uint64(now+time.Duration(float64(booked)*scale)))
	}
}

// monotonic reads the datapath's clock.
func monotonic() time.Duration {
	var now unix.Timespec
	_ = unix.ClockGettime(unix.CLOCK_MONOTONIC, &now) // cannot fail
	return time.Duration(now.Nano())
}

// Shaper returns the configured shaper.
func (d *Datapath) Shaper() Shaper { return Shaper(get(d.memory, &d.link.Config.Shaper)) }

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
