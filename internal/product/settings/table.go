package settings

import (
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/remctl/remctl/internal/units"
	"github.com/remctl/remctl/pricer"
)

// Setting describes one setting.
type Setting struct {
	Name    string
	Usage   string
	Default string   // empty if it is derived or off
	Choices []string // the words that it takes, if they are few
	Bool    bool
	List    bool // its flag may be repeated, and its value is the items with Separator between them

	only      Direction // the one direction that it is for; empty for both
	shared    bool      // the two directions cannot differ in it
	removable bool      // "none" switches it off
	longest   int       // bytes of its value, if not longestValue
	shaping   bool      // means nothing without a rate
	flowBlind string    // its value under fair=false, if that fixes it
	ofLaw     bool      // a constant that only some laws have
	ofLink    bool      // a rate, which cannot suit both directions
	apply     func(to *Settings, text string) error
	check     func(text string) error // for a value that apply does not look into
}

// The names that have rules of their own.
const (
	Rate            = "rate"
	IngressRate     = "ingress-rate"
	MinRate         = "min-rate"
	IngressMinRate  = "ingress-min-rate"
	Law             = "law"
	Host            = "host"
	Group           = "group"
	Class           = "class"
	ingressDiffServ = "ingress-diffserv"
	leases          = "leases"
	reflector       = "reflector"
	fair            = "fair"
	limit           = "limit"
	line            = "line"
	overhead        = "overhead"
	mpu             = "mpu"
	linkLayer       = "link-layer"
)

// The range of a rate.
const (
	SlowestRate = 100 * units.Kbit
	FastestRate = 400 * units.Gbit
)

const (
	shortestPeriod = 500 * time.Microsecond
	longestPeriod  = 500 * time.Millisecond // a price expires in under a second
)

// field makes a Setting's apply from a parser and the field that it fills.
func field[T any](at func(*Settings) *T, parse func(string) (T, error)) func(*Settings, string) error {
	return func(to *Settings, text string) (err error) {
		*at(to), err = parse(text)
		return err
	}
}

// choice completes a setting that takes one of a few words.
func choice[T ~string](s Setting, at func(*Settings) *T, choices ...T) Setting {
	for _, word := range choices {
		s.Choices = append(s.Choices, string(word))
	}
	s.apply = field(at, func(text string) (T, error) {
		word, err := oneOf(s.Name, text, s.Choices)
		return T(word), err
	})
	return s
}

// toggle completes a setting that is true or false.
func toggle(s Setting, at func(*Settings) *bool) Setting {
	s.Bool, s.apply = true, field(at, parseBool)
	return s
}

// All returns every setting, in the order of the help.
var All = sync.OnceValue(func() []Setting {
	return slices.Concat(rateSettings(), queueSettings(), sharingSettings(), shaperSettings(), lawSettings())
})

func rateSettings() []Setting {
	rate := field(func(s *Settings) *units.Rate { return &s.Rate }, parseShaperRate)
	minRate := field(func(s *Settings) *units.Rate { return &s.MinRate }, parseShaperRate)
	return []Setting{{
		Name: Rate, only: Egress, removable: true, apply: rate,
		Usage: "shape outgoing traffic to this rate, such as 19mbit; without it, manage the existing qdisc's queue",
	}, {
		Name: IngressRate, only: Ingress, removable: true, apply: rate,
		Usage: "shape and manage incoming traffic too, at this rate",
	}, {
		Name: MinRate, only: Egress, removable: true, shaping: true, apply: minRate,
		Usage: "follow a line whose rate varies, between this rate and rate; needs a reflector",
	}, {
		Name: IngressMinRate, only: Ingress, removable: true, shaping: true, apply: minRate,
		Usage: "follow the line's incoming rate, between this rate and ingress-rate",
	}, {
		Name: reflector, List: true, shared: true, removable: true, shaping: true, longest: longestReflectorList,
		Usage: "measure the line's delay to this `HOST[:PORT]`: by ICMP, or with a port by remctl reflect",
		apply: field(func(s *Settings) *[]Reflector { return &s.Reflectors }, parseReflectors),
	}, {
		Name: "probe-mark", shared: true, shaping: true,
		Usage: "firewall mark of the probes, such as 0x200; taken from the routing rules unless given",
		apply: field(func(s *Settings) **uint32 { return &s.ProbeMark }, parseMark),
	}, toggle(Setting{
		Name: "bypass-nftables", Default: "false", only: Ingress, shaping: true,
		Usage: "shape incoming traffic even where that skips nftables chains",
	}, func(s *Settings) *bool { return &s.BypassNftables })}
}

func shaperSettings() []Setting {
	return []Setting{{
		Name: limit, shaping: true,
		Usage: "hard bound of the shaper's queue, in the units of target; derived unless given",
		apply: field(func(s *Settings) *units.Amount { return &s.Limit }, parseLength),
	}, {
		Name: line, removable: true, shaping: true, longest: 2 * longestValue, Choices: units.LineWords(),
		Usage: "the line's framing in CAKE's words, such as docsis or pppoe-ptm,ether-vlan",
		apply: field(func(s *Settings) *units.Line { return &s.line }, parseLine),
	}, {
		Name: overhead, Default: "0", shaping: true,
		Usage: "bytes that the bottleneck adds to each frame as the device counts it; may be negative",
		apply: field(func(s *Settings) *units.Bytes { return &s.Framing.Overhead }, frameBytesFrom(leastOverhead)),
	}, {
		Name: mpu, Default: "0", shaping: true,
		Usage: "smallest size in bytes that the bottleneck charges for a frame",
		apply: field(func(s *Settings) *units.Bytes { return &s.Framing.MPU }, frameBytesFrom(0)),
	}, choice(Setting{
		Name: linkLayer, Default: string(units.Ethernet), shaping: true,
		Usage: "the bottleneck's framing: ethernet, atm or ptm",
	}, func(s *Settings) *units.LinkLayer { return &s.Framing.LinkLayer },
		units.Ethernet, units.ATM, units.PTM), choice(Setting{
		Name: "shaper", Default: string(ShaperAuto), shaping: true,
		Usage: "edt, htb, or auto for edt where the kernel has fq",
	}, func(s *Settings) *Shaper { return &s.Shaper }, ShaperAuto, ShaperEDT, ShaperHTB)}
}

func sharingSettings() []Setting {
	diffServ := func(s *Settings) *DiffServ { return &s.DiffServ }
	return []Setting{toggle(Setting{
		Name: fair, Default: "true",
		Usage: "share among classes, hosts and flows, and serve L4S; false is flow-blind, as in the paper",
	}, func(s *Settings) *bool { return &s.Fair }), choice(Setting{
		Name: "hosts", Default: string(HostsLocal), flowBlind: string(HostsNone),
		Usage: "whose address makes a host: local on a WAN, remote on an interface that faces the users, or none",
	}, func(s *Settings) *Hosts { return &s.Hosts }, HostsLocal, HostsRemote, HostsNone), ruleSetting(Host,
		"a `RULE` for a host or prefix: "+
			"ADDR[/LEN][,rate=R][,ingress-rate=R][,weight=W][,name=N][,group=NAME][,each=true]",
		func(s *Settings) *HostRules { return &s.HostRules },
	), ruleSetting(Group,
		"a `RULE` for hosts that share a rate: NAME[,rate=R][,ingress-rate=R][,weight=W][,parent=NAME]",
		func(s *Settings) *GroupRules { return &s.GroupRules },
	), ruleSetting(Class,
		"a `RULE` that gives traffic a class in both directions: CLASS[,host=H][,peer=PREFIX][,tcp=PORTS][,udp=PORTS]",
		func(s *Settings) *ClassRules { return &s.ClassRules },
	), {
		Name: leases, shared: true, removable: true, longest: longestPath,
		Usage: "the `FILE` of the DHCP server's leases, for names; by default those of dnsmasq and odhcpd",
		apply: field(func(s *Settings) *string { return &s.Leases }, parsePath),
	}, choice(Setting{
		Name: "diffserv", Default: string(DiffServ3), only: Egress, flowBlind: string(BestEffort),
		Usage: "classes for outgoing traffic: besteffort, diffserv3 or diffserv4",
	}, diffServ, BestEffort, DiffServ3, DiffServ4), choice(Setting{
		Name: ingressDiffServ, Default: string(BestEffort), only: Ingress, shaping: true,
		flowBlind: string(BestEffort),
		Usage:     "classes for incoming traffic, whose DSCP comes from strangers; mirror follows the uploads",
	}, diffServ, BestEffort, DiffServ3, DiffServ4, Mirror), toggle(Setting{
		Name: "wash", Default: "false",
		Usage: "clear the DSCP after classifying",
	}, func(s *Settings) *bool { return &s.Wash }), toggle(Setting{
		Name: "l4s", Default: "true", flowBlind: "false",
		Usage: "give ECT(1) traffic a short queue and frequent marks",
	}, func(s *Settings) *bool { return &s.L4S })}
}

func queueSettings() []Setting {
	var laws []string
	for _, law := range pricer.Laws() {
		laws = append(laws, law.Name)
	}
	return []Setting{{
		Name: "target", Default: "5ms",
		Usage: "the backlog to aim for: a time, packets (20p) or bytes (30kb)",
		apply: field(func(s *Settings) *units.Amount { return &s.Target }, parseAmount),
	}, choice(Setting{
		Name: Law, Default: laws[0],
		Usage: "the price law: " + strings.Join(laws, ", "),
	}, func(s *Settings) *string { return &s.Law }, laws...), {
		Name: "phi", Default: "1.001",
		Usage: "base φ of the marking function; the same on all links whose prices should add up",
		apply: field(func(s *Settings) *float64 { return &s.Phi }, numberIn(1, 1e6)),
	}, {
		Name:  "period",
		Usage: "time between price updates; derived unless given",
		apply: field(func(s *Settings) *time.Duration { return &s.Period }, parsePeriod),
	}, toggle(Setting{
		Name: "ecn", Default: "true",
		Usage: "mark ECN-capable packets; false always drops",
	}, func(s *Settings) *bool { return &s.ECN }), choice(Setting{
		Name: "marking", Default: string(MarkingSpaced),
		Usage: "spaced spreads marks evenly; random draws for each packet, as in the paper",
	}, func(s *Settings) *Marking { return &s.Marking }, MarkingSpaced, MarkingRandom)}
}

func lawSettings() []Setting {
	var all []Setting
	for _, law := range pricer.Laws() {
		for _, param := range law.Params {
			if slices.ContainsFunc(all, func(s Setting) bool { return s.Name == param.Name }) {
				continue
			}
			all = append(all, Setting{
				Name: param.Name, Usage: param.Usage, ofLaw: true, ofLink: param.Kind == pricer.RateParam,
				apply: func(to *Settings, text string) (err error) {
					to.Params[param.Name], err = parseParam(param, text)
					return err
				},
			})
		}
	}
	return all
}

// Named returns the setting with this name.
func Named(name string) (Setting, bool) {
	if index := slices.IndexFunc(All(), func(s Setting) bool { return s.Name == name }); index >= 0 {
		return All()[index], true
	}
	return Setting{}, false
}

// Separator returns what stands between the items of a List.
func (s Setting) Separator() string {
	if takesRules(s.Name) {
		return "\n"
	}
	return ","
}

// OfLaw reports whether the setting is a constant that only some laws have.
func (s Setting) OfLaw() bool { return s.ofLaw }

// Overridable reports whether incoming traffic may have a value of its own, under IngressPrefix.
func (s Setting) Overridable() bool { return s.only == "" && !s.shared }

// usedBy reports whether the setting means anything under the named law.
func (s Setting) usedBy(lawName string) bool {
	law, _ := pricer.LawNamed(lawName)
	return !s.ofLaw || slices.ContainsFunc(law.Params, func(p pricer.Param) bool { return p.Name == s.Name })
}

// means reports whether text is a spelling of this value.
func (s Setting) means(text, value string) bool {
	if on, err := parseBool(text); s.Bool && err == nil {
		return on == (value == "true")
	}
	return strings.EqualFold(text, value)
}
