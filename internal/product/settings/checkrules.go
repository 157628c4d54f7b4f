package settings

import (
	"errors"
	"fmt"

	"github.com/remctl/remctl/internal/units"
)

// mostWarnings keeps the warnings about a provider's rules readable.
const mostWarnings = 10

// member is what a host's rule and a group's have in common.
type member struct {
	kind   string
	index  int
	text   string
	group  string // that it lies in
	rateOf func(Direction) units.Rate
}

func (m member) fault(err error) *Error {
	return &Error{Key: m.kind, Err: &RuleError{Kind: m.kind, Index: m.index, Rule: m.text, Err: err}}
}

// ruleSet is the rules of one interface.
type ruleSet struct {
	tree    tree
	members []member
	faults  []*Error // whatever the other settings are
}

func (v Values) readRules() ruleSet {
	groups, groupFaults := groupGrammar.list(v.ruleText(Group))
	hosts, hostFaults := hostGrammar.list(v.ruleText(Host))
	groupLines, hostLines := v.Rules(Group), v.Rules(Host)
	rules := ruleSet{tree: newTree(groups), members: make([]member, 0, len(groups)+len(hosts))}
	for _, faults := range [][]*RuleError{groupFaults, rules.tree.faults(groupLines), hostFaults} {
		for _, fault := range faults {
			rules.faults = append(rules.faults, &Error{Key: fault.Kind, Err: fault})
		}
	}
	for index, group := range groups {
		rules.members = append(rules.members, member{Group, index, groupLines[index], group.Parent, group.RateOf})
	}
	for index, host := range hosts {
		m := member{Host, index, hostLines[index], host.Group, host.RateOf}
		if rules.members = append(rules.members, m); len(rules.faults) > MostFaults {
			continue
		}
		if err := rules.tree.checkKnown(host.Group); err != nil {
			rules.faults = append(rules.faults, m.fault(err))
		}
	}
	for _, fault := range v.classFaults(hosts, groups) {
		rules.faults = append(rules.faults, &Error{Key: Class, Err: fault})
	}
	return rules
}

// RuleFaults returns those of Faults that the rules have whatever the other settings are.
func (v Values) RuleFaults() []*Error { return v.readRules().faults }

// idleRules refuses rules that the other settings would leave without effect.
func (v Values) idleRules(rules ruleSet) (faults []*Error) {
	if len(rules.members) == 0 {
		return nil
	}
	egress, _ := v.Resolve(Egress)
	ingress, _ := v.Resolve(Ingress)
	if kind := rules.members[0].kind; egress.Hosts == HostsNone && (ingress.Hosts == HostsNone || ingress.Rate == 0) {
		return []*Error{{Key: kind, Err: errors.New(
			"fair=false and hosts=none tell no hosts apart; leave them out, or set " + kind + " to none")}}
	}
	// All rules with a rate have the same fault, and one remedy.
	for _, direction := range []Direction{Egress, Ingress} {
		link := map[Direction]*Settings{Egress: &egress, Ingress: &ingress}[direction]
		for _, m := range rules.members {
			if err := m.checkRate(direction, link); err != nil {
				faults = append(faults, m.fault(err))
				break
			}
		}
	}
	return faults
}

func (m member) checkRate(direction Direction, link *Settings) error {
	switch name := rateName(direction); {
	case m.rateOf(direction) == 0:
		return nil
	case link.Rate == 0:
		return fmt.Errorf("a %s's %s needs remctl's own shaper; "+
			"give the interface's %[2]s too, or change the rule", m.kind, name)
	case link.Hosts == HostsNone:
		return fmt.Errorf("%s tells no hosts apart, under fair=false or hosts=none; "+
			"remove the rule's %s", direction, name)
	}
	return nil
}

// Warnings names the rules whose rate is above that of a group around them, and so can never be reached.
func (v Values) Warnings() (warnings []string) {
	if !v.has(Group) {
		return nil
	}
	rules, count := v.readRules(), 0
	if len(rules.faults) > 0 {
		return nil
	}
	for _, m := range rules.members {
		for _, direction := range []Direction{Egress, Ingress} {
			ceiling, group := rules.tree.ceiling(m.group, direction)
			if ceiling == 0 || m.rateOf(direction) <= ceiling {
				continue
			}
			if count++; count <= mostWarnings {
				warnings = append(warnings, m.fault(fmt.Errorf("its %s is above the %s of group %q, which holds first",
					rateName(direction), ceiling, group)).Error())
			}
		}
	}
	if count > mostWarnings {
		warnings = append(warnings, fmt.Sprintf("%d more rates are above their groups'", count-mostWarnings))
	}
	return warnings
}
