package settings

import (
	"cmp"
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"strconv"
	"strings"

	"github.com/remctl/remctl/internal/flows"
)

// ClassRule gives a class to the traffic that matches all its parts. With both TCP and UDP, either will do.
type ClassRule struct {
	Class string `json:"class"`
	ClassParts
}

// ClassParts is what a ClassRule matches. A part that is empty matches all traffic.
type ClassParts struct {
	Host string       `json:"host,omitempty"` // an address, a prefix, a MAC address, or the name of a host or group
	Peer netip.Prefix `json:"peer,omitzero"`
	TCP  Ports        `json:"tcp,omitzero"`
	UDP  Ports        `json:"udp,omitzero"`
}

// String returns the rule as users write it.
func (r ClassRule) String() string {
	fields := []string{r.Class}
	add := func(isGiven bool, field string) {
		if isGiven {
			fields = append(fields, field)
		}
	}
	add(r.Host != "", "host="+r.Host)
	add(r.Peer.IsValid(), "peer="+PrefixText(r.Peer))
	add(r.TCP != Ports{}, "tcp="+r.TCP.String())
	add(r.UDP != Ports{}, "udp="+r.UDP.String())
	return JoinFields(fields)
}

// ClassRules is the value of the setting Class.
type ClassRules string

// ClassRules returns the rules for classes among the values.
func (v Values) ClassRules() ClassRules { return ClassRules(v.ruleText(Class)) }

// Parse returns the rules in their order.
func (c ClassRules) Parse() ([]ClassRule, error) { return classGrammar.rules(string(c)) }

var classGrammar = &grammar[ClassRule, ClassParts]{
	RuleKind: RuleKind{
		Name: Class, Subject: Class, Example: "voice", exampleOption: "udp=5060", Most: flows.MostClassRules,
	},
	addSubject: optionFor(Class, func(r *ClassRule) *string { return &r.Class }, parseClass).set,
	options: []option[ClassRule]{
		optionFor(Host, func(r *ClassRule) *string { return &r.Host }, parseHostOrName),
		optionFor("peer", func(r *ClassRule) *netip.Prefix { return &r.Peer }, ParsePrefix),
		optionFor("tcp", func(r *ClassRule) *Ports { return &r.TCP }, parsePorts),
		optionFor("udp", func(r *ClassRule) *Ports { return &r.UDP }, parsePorts),
	},
	keys:           func(*ClassRule) []ClassParts { return nil }, // of two that are alike, the first wins
	name:           func(*ClassRule) string { return "" },
	knownByOptions: true,
	tooMany:        "use prefixes and ranges of ports, or let nftables set a DSCP",
}

func classKind() RuleKind {
	kind := classGrammar.kind()
	kind.Edit = editClassRules
	return kind
}

// editClassRules puts a rule in the place of one with the same parts, or else last.
// RULE,none removes that rule, and CLASS,none all rules of the class.
func editClassRules(text, changes string) string {
	rules, oldFaults := classGrammar.parseAll(text)
	changed, faults := classGrammar.parseAll(changes)
	if len(oldFaults)+len(faults) > 0 {
		return changes
	}
	var added []entry[ClassRule]
	for _, change := range changed {
		hasParts := func(e entry[ClassRule]) bool { return e.rule.ClassParts == change.rule.ClassParts }
		isRemoved := func(e entry[ClassRule]) bool {
			return e.rule.Class == change.rule.Class && (hasParts(e) || change.rule.ClassParts == ClassParts{})
		}
		switch index := slices.IndexFunc(rules, hasParts); {
		case change.removes && slices.ContainsFunc(rules, isRemoved):
			rules = slices.DeleteFunc(rules, isRemoved)
		case !change.removes && index >= 0:
			rules[index] = change
		default:
			added = append(added, change)
		}
	}
	var lines []string
	for _, e := range append(rules, added...) {
		lines = append(lines, e.text)
	}
	return strings.Join(lines, "\n")
}

// classNames is in the order of flows.Class.
var classNames = []string{
	flows.BestEffort.String(), flows.Bulk.String(), flows.Video.String(), flows.Voice.String(),
}

func parseClass(text string) (string, error) { return oneOf(Class, text, classNames) }

// parseHostOrName gives each address one spelling.
func parseHostOrName(text string) (string, error) {
	if prefix, err := ParseAddress(text); err == nil {
		return PrefixText(prefix), nil
	}
	return parseName(text)
}

// Ports is a range of ports, written as 443 or 6881-6889.
type Ports flows.Ports

func (p Ports) String() string {
	if p.First == p.Last {
		return strconv.Itoa(int(p.First))
	}
	return fmt.Sprintf("%d-%d", p.First, p.Last)
}

// MarshalText returns the String.
func (p Ports) MarshalText() ([]byte, error) { return []byte(p.String()), nil }

// UnmarshalText reads the String.
func (p *Ports) UnmarshalText(text []byte) (err error) {
	*p, err = parsePorts(string(text))
	return err
}

func parsePorts(text string) (Ports, error) {
	firstText, lastText, isRange := strings.Cut(text, "-")
	if !isRange {
		lastText = firstText
	}
	first, firstErr := strconv.ParseUint(strings.TrimSpace(firstText), 10, 16)
	last, lastErr := strconv.ParseUint(strings.TrimSpace(lastText), 10, 16)
	switch {
	case errors.Join(firstErr, lastErr) != nil || first == 0:
		return Ports{}, fmt.Errorf("%s is not a port from 1 to 65535, or a range such as 6881-6889; "+
			"give each of several its own rule", shownRule(text))
	case first > last:
		return Ports{}, fmt.Errorf("%s runs backwards; write %d-%d", shownRule(text), last, first)
	}
	return Ports{uint16(first), uint16(last)}, nil
}

// Resolve returns the rules for the datapath, with the addresses of the hosts and groups that they name.
func (c ClassRules) Resolve(hosts []HostRule, groups []GroupRule) (resolved []flows.ClassRule, err error) {
	rules, err := c.Parse()
	names := ruleNames{hosts, newTree(groups)}
	for _, rule := range rules {
		next := flows.ClassRule{
			Class: flows.Class(slices.Index(classNames, rule.Class)),
			TCP:   flows.Ports(rule.TCP), UDP: flows.Ports(rule.UDP),
		}
		if rule.Peer.IsValid() {
			next.Peers = []netip.Prefix{rule.Peer}
		}
		var nameErr error
		next.Hosts, nameErr = names.addressesOf(rule.Host)
		if err = cmp.Or(err, nameErr); rule.Host == "" || len(next.Hosts) > 0 { // an empty group matches nothing
			resolved = append(resolved, next)
		}
	}
	return resolved, err
}
