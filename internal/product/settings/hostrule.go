package settings

import (
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"sync/atomic"

	"github.com/remctl/remctl/internal/flows"
	"github.com/remctl/remctl/internal/units"
)

// The limits on the rules for hosts.
const (
	MostHostRules     = 20_000
	MostHostAddresses = 64 // of one rule
)

// HostRule makes one host of some addresses, and gives it a name, a weight, rates or a group.
type HostRule struct {
	Addresses   Addresses  `json:"address"`
	Name        string     `json:"name,omitempty"`
	Rate        units.Rate `json:"rate_bps,omitempty"`
	IngressRate units.Rate `json:"ingress_rate_bps,omitempty"`
	Weight      float64    `json:"weight"`
	Group       string     `json:"group,omitempty"` // the Name of a GroupRule
	Each        bool       `json:"each,omitempty"`  // every device is a host of its own, with these settings
}

// RateOf returns the host's limit in one direction of the interface; 0 for none.
func (r HostRule) RateOf(direction Direction) units.Rate {
	if direction == Ingress {
		return r.IngressRate
	}
	return r.Rate
}

// HostRules is the value of the setting Host.
type HostRules string

// HostRules returns the rules for hosts among the values.
func (v Values) HostRules() HostRules { return HostRules(v.ruleText(Host)) }

// Parse returns the rules in their order. A prefix may lie inside that of another rule, but not be the same.
// Callers share the result, and must not change it.
func (h HostRules) Parse() ([]HostRule, error) {
	if last := lastParsed.Load(); last != nil && last.text == h {
		return last.rules, nil
	}
	rules, err := hostGrammar.rules(string(h))
	if err == nil && h != "" {
		lastParsed.Store(&parsedHosts{h, slices.Clip(rules)})
	}
	return rules, err
}

// lastParsed spares both directions, the pricer and each scrape their own reading of a provider's rules.
var lastParsed atomic.Pointer[parsedHosts]

type parsedHosts struct {
	text  HostRules
	rules []HostRule
}

var hostGrammar = &grammar[HostRule, netip.Prefix]{
	RuleKind: RuleKind{
		Name: Host, Subject: "address", Example: "192.168.1.20", ManySubjects: true, Most: MostHostRules,
	},
	blank:      HostRule{Weight: 1},
	addSubject: (*HostRule).addAddress,
	options: []option[HostRule]{
		optionFor(RuleName, func(r *HostRule) *string { return &r.Name }, parseName),
		optionFor(Rate, func(r *HostRule) *units.Rate { return &r.Rate }, parseLimit),
		optionFor(IngressRate, func(r *HostRule) *units.Rate { return &r.IngressRate }, parseLimit),
		optionFor(RuleWeight, func(r *HostRule) *float64 { return &r.Weight }, parseWeight),
		optionFor(Group, func(r *HostRule) *string { return &r.Group }, parseGroupOrNone),
		optionFor(RuleEach, func(r *HostRule) *bool { return &r.Each }, parseBool),
	},
	keys:      func(r *HostRule) []netip.Prefix { return r.Addresses },
	showKey:   PrefixText,
	name:      func(r *HostRule) string { return r.Name },
	tooMany:   "let a prefix stand for hosts that may share",
	duplicate: "remove one of the two, or to replace a rule with set, give all its addresses",
}

// PrefixText writes a prefix as users do, with no length for a single address.
func PrefixText(prefix netip.Prefix) string {
	if mac, found := flows.MACIn(prefix); found {
		return mac.String()
	}
	if prefix.IsSingleIP() {
		return prefix.Addr().String()
	}
	return prefix.String()
}

// addAddress adds an address or a prefix to the rule.
func (r *HostRule) addAddress(text string) error {
	prefix, err := ParseAddress(text)
	if err != nil {
		return err
	}
	overlaps := func(other netip.Prefix) bool { return prefix.Overlaps(other) && isMAC(prefix) == isMAC(other) }
	if index := slices.IndexFunc(r.Addresses, overlaps); index >= 0 {
		return fmt.Errorf("%s overlaps %s in the same rule; remove one",
			PrefixText(prefix), PrefixText(r.Addresses[index]))
	}
	if len(r.Addresses) == MostHostAddresses {
		return fmt.Errorf("it has more than %d addresses; let a prefix stand for them", MostHostAddresses)
	}
	r.Addresses = append(r.Addresses, prefix)
	return nil
}

// ParsePrefix reads an address, or a prefix with no bits set beyond its length.
func ParsePrefix(text string) (netip.Prefix, error) {
	addressText, _, hasLength := strings.Cut(text, "/")
	address, err := netip.ParseAddr(addressText)
	switch {
	case err != nil:
		return netip.Prefix{}, fmt.Errorf(
			"%s is not an IP address; write 192.168.1.20, 192.168.1.0/24 or 2001:db8::/56", shownRule(text))
	case address.Zone() != "":
		return netip.Prefix{}, fmt.Errorf("%s names an interface; leave that out", shownRule(text))
	case address.Is4In6():
		return netip.Prefix{}, fmt.Errorf("%s is an IPv4 address; write it as %s", address, address.Unmap())
	case !hasLength:
		return netip.PrefixFrom(address, address.BitLen()), nil
	}
	prefix, err := netip.ParsePrefix(text)
	switch {
	case err != nil:
		return prefix, fmt.Errorf("%s has a bad length; give one from 0 to %d", shownRule(text), address.BitLen())
	case prefix != prefix.Masked():
		return prefix, fmt.Errorf("%s has bits set beyond its length; write %s for the network, or %s for the one host",
			prefix, prefix.Masked(), address)
	}
	return prefix, nil
}
