// Package settings is the one definition of remctl's settings: their names,
// help, defaults and ranges. Flags, the configuration file and the copy kept
// in the kernel all go through it.
package settings

import (
	"time"

	"github.com/remctl/remctl/internal/units"
	"github.com/remctl/remctl/pricer"
)

// Direction is the way that traffic crosses an interface.
type Direction string

// The directions.
const (
	Egress  Direction = "egress"
	Ingress Direction = "ingress"
)

// Everyday returns what people call the direction on an interface that faces the Internet.
func (d Direction) Everyday() string {
	if d == Ingress {
		return "download"
	}
	return "upload"
}

// Shaper is a way of holding traffic to a rate.
type Shaper string

// The shapers.
const (
	ShaperNone Shaper = "none"
	ShaperAuto Shaper = "auto"
	ShaperEDT  Shaper = "edt"
	ShaperHTB  Shaper = "htb"
)

// Marking is a way of spreading marks over packets.
type Marking string

// The markings.
const (
	MarkingSpaced Marking = "spaced"
	MarkingRandom Marking = "random"
)

// Hosts says whose address makes a host.
type Hosts string

// The ways of telling hosts apart.
const (
	HostsLocal  Hosts = "local"  // the source going out, and the destination coming in
	HostsRemote Hosts = "remote" // the other end
	HostsNone   Hosts = "none"
)

// DiffServ is a set of traffic classes, named as in CAKE.
type DiffServ string

// The sets of classes.
const (
	BestEffort DiffServ = "besteffort"
	DiffServ3  DiffServ = "diffserv3"
	DiffServ4  DiffServ = "diffserv4"
	Mirror     DiffServ = "mirror" // an incoming packet has the class of its connection's outgoing ones
)

// Settings is the checked settings of one direction, with defaults filled in.
type Settings struct {
	pricer.Config
	ECN     bool
	Marking Marking
	Shaper  Shaper       // applies only with a Rate
	Limit   units.Amount // zero to derive it

	L4S      bool     // false unless Fair and ECN
	Hosts    Hosts    // HostsNone unless Fair
	DiffServ DiffServ // BestEffort unless Fair
	Wash     bool

	HostRules  HostRules  // the same in both directions
	GroupRules GroupRules // the same in both directions
	ClassRules ClassRules // the same in both directions
	Leases     string     // the DHCP server's file; empty for the usual ones

	MinRate    units.Rate  // 0 for a fixed Rate
	Reflectors []Reflector // the same in both directions
	ProbeMark  *uint32     // nil to take it from the routing rules

	BypassNftables bool // only for ingress

	line units.Line // the framing before the device is known
}

// OnDevice returns the settings for a device that counts a header of this size before the IP packet.
func (s Settings) OnDevice(header units.Bytes) Settings {
	s.Framing = s.line.On(header)
	return s
}

const (
	longestQueue             = 10 * time.Second
	largestQueue units.Bytes = 1 << 30

	// The derived limit leaves room for a slow start, and for TCP's smallest windows on a slow link.
	limitTime = 100 * time.Millisecond
	// Where each flow has a queue of its own, a long one delays nobody else, and BBR keeps a round trip's worth.
	fairLimitTime = 250 * time.Millisecond
	limitTargets  = 10
	limitFrames   = 48
)

// LimitBytes returns the bound of the shaper's queue on an interface whose full packets have this size.
func (s Settings) LimitBytes(frame units.Bytes) units.Bytes {
	limit := s.Limit.InBytes(s.Rate, frame)
	if s.Limit.IsZero() {
		target := s.Target.InBytes(s.Rate, frame)
		least := limitTime
		if s.Fair && s.Shaper != ShaperHTB {
			least = fairLimitTime
		}
		limit = max(s.Rate.Bytes(least), limitTargets*target, limitFrames*min(frame, units.FullFrame))
	}
	// A queue that cannot hold a full packet would cut the link.
	return max(min(limit, s.Rate.Bytes(longestQueue), largestQueue), 2*frame)
}
