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
	Default string // empty if it is derived or off
	Bool    bool

	shaping bool // means nothing without a rate
	ofLaw   bool // a constant that only some laws have
	ofLink  bool // a rate, which cannot suit both directions
	apply   func(to *Settings, text string) error
}

// The names that have rules of their own.
const (
	Rate        = "rate"
	IngressRate = "ingress-rate"
	Law         = "law"
	limit       = "limit"
)

const (
	slowestRate = 100 * units.Kbit
	fastestRate = 400 * units.Gbit

	shortestPeriod = 500 * time.Microsecond
	longestPeriod  = 500 * time.Millisecond // a price expires in under a second
)

// field makes a Setting's apply from a parser and the field that it fills.
func field[T comparable](at func(*Settings) *T, parse func(string) (T, error)) func(*Settings, string) error {
	return func(to *Settings, text string) (err error) {
		*at(to), err = parse(text)
		return err
	}
}

// All returns every setting, in the order of the help.
var All = sync.OnceValue(func() []Setting {
	var lawNames []string
	for _, law := range pricer.Laws() {
		lawNames = append(lawNames, law.Name)
	}
	rate := field(func(s *Settings) *units.Rate { return &s.Rate }, parseShaperRate)
	return append([]Setting{
		{Name: Rate, Usage: "shape outgoing traffic to this rate, such as 19mbit; without it, manage the existing qdisc's queue", apply: rate},
		{Name: IngressRate, Usage: "shape and manage incoming traffic too, at this rate", apply: rate},
		{Name: "target", Default: "5ms", Usage: "the backlog to aim for: a time, packets (20p) or bytes (30kb)",
			apply: field(func(s *Settings) *units.Amount { return &s.Target }, parseAmount)},
		{Name: Law, Default: lawNames[0], Usage: "the price law: " + strings.Join(lawNames, ", "),
			apply: field(func(s *Settings) *string { return &s.Law }, oneOf(lawNames...))},
		{Name: "phi", Default: "1.001", Usage: "base φ of the marking function; the same on all links whose prices should add up",
			apply: field(func(s *Settings) *float64 { return &s.Phi }, numberIn(1, 1e6))},
		{Name: "period", Usage: "time between price updates; derived unless given",
			apply: field(func(s *Settings) *time.Duration { return &s.Period }, parsePeriod)},
		{Name: "ecn", Default: "true", Bool: true, Usage: "mark ECN-capable packets; false always drops",
			apply: field(func(s *Settings) *bool { return &s.ECN }, parseBool)},
		{Name: "marking", Default: string(MarkingSpaced), Usage: "spaced spreads marks evenly; random draws for each packet, as in the paper",
			apply: field(func(s *Settings) *Marking { return &s.Marking }, oneOf(MarkingSpaced, MarkingRandom))},
		{Name: "fair", Default: "true", Bool: true, Usage: "protect light flows and contain unresponsive ones; false is flow-blind, as in the paper",
			apply: field(func(s *Settings) *bool { return &s.Fair }, parseBool)},
		{Name: limit, shaping: true, Usage: "hard bound of the shaper's queue, in the units of target; derived unless given",
			apply: field(func(s *Settings) *units.Amount { return &s.Limit }, parseLength)},
		{Name: "overhead", Default: "0", shaping: true, Usage: "bytes that the bottleneck adds to each frame",
			apply: field(func(s *Settings) *units.Bytes { return &s.Framing.Overhead }, parseFrameBytes)},
		{Name: "mpu", Default: "0", shaping: true, Usage: "smallest size in bytes that the bottleneck charges for a frame",
			apply: field(func(s *Settings) *units.Bytes { return &s.Framing.MPU }, parseFrameBytes)},
		{Name: "link-layer", Default: string(units.Ethernet), shaping: true, Usage: "the bottleneck's framing: ethernet, atm or ptm",
			apply: field(func(s *Settings) *units.LinkLayer { return &s.Framing.LinkLayer }, oneOf(units.Ethernet, units.ATM, units.PTM))},
		{Name: "shaper", Default: string(ShaperAuto), shaping: true, Usage: "edt, htb, or auto for edt where the kernel has fq",
			apply: field(func(s *Settings) *Shaper { return &s.Shaper }, oneOf(ShaperAuto, ShaperEDT, ShaperHTB))},
	}, lawSettings()...)
})

func lawSettings() []Setting {
	var all []Setting
	for _, law := range pricer.Laws() {
		for _, param := range law.Params {
			if slices.ContainsFunc(all, func(s Setting) bool { return s.Name == param.Name }) {
				continue
			}
			all = append(all, Setting{Name: param.Name, Usage: param.Usage, ofLaw: true, ofLink: param.Kind == pricer.RateParam, apply: func(to *Settings, text string) (err error) {
				to.Params[param.Name], err = parseParam(param, text)
				return err
			}})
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

// OfLaw reports whether the setting is a constant that only some laws have.
func (s Setting) OfLaw() bool { return s.ofLaw }

// usedBy reports whether the setting means anything under the named law.
func (s Setting) usedBy(lawName string) bool {
	law, _ := pricer.LawNamed(lawName)
	return !s.ofLaw || slices.ContainsFunc(law.Params, func(p pricer.Param) bool { return p.Name == s.Name })
}
