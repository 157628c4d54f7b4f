package hosts

import (
	"cmp"
	"errors"

	"github.com/remctl/remctl/internal/flows"
	"github.com/remctl/remctl/internal/product/settings"
)

// HostID returns the id of a host's rule. A name that stays keeps its totals when its addresses change.
func HostID(rule *settings.HostRule) flows.RuleID {
	if rule.Name != "" {
		return flows.NewRuleID(settings.Host, rule.Name)
	}
	return flows.NewRuleID("prefix", rule.Addresses[0].String())
}

// GroupID returns the id of the group with this name, or 0 for none.
func GroupID(name string) flows.RuleID {
	if name == "" {
		return 0
	}
	return flows.NewRuleID(settings.Group, name)
}

// Policy returns how the datapath is to divide one direction among hosts and groups.
func Policy(s *settings.Settings, direction settings.Direction) (policy flows.Policy, err error) {
	if s.Hosts == settings.HostsNone && s.ClassRules == "" {
		return policy, nil
	}
	// NAT lies behind the local end of the link, so at the remote end it hides no user.
	policy.BehindNAT, policy.HostEnd = s.Hosts != settings.HostsRemote, flows.Destination
	if policy.BehindNAT == (direction == settings.Egress) {
		policy.HostEnd = flows.Source
	}
	groups, groupsErr := s.GroupRules.Parse()
	rules, rulesErr := s.HostRules.Parse()
	classes, classesErr := s.ClassRules.Resolve(rules, groups)
	if policy.ClassRules, policy.OneHost = classes, s.Hosts == settings.HostsNone; policy.OneHost {
		groups, rules = nil, nil
	}
	for _, group := range groups {
		policy.Rules = append(policy.Rules, flows.Rule{
			ID: GroupID(group.Name), Parent: GroupID(group.Parent), Weight: group.Weight, Rate: group.RateOf(direction),
		})
	}
	for index := range rules {
		rule := &rules[index]
		policy.Rules = append(policy.Rules, flows.Rule{
			ID: HostID(rule), Parent: GroupID(rule.Group), Prefixes: rule.Addresses, Each: rule.Each,
			Weight: cmp.Or(rule.Weight, 1), Rate: rule.RateOf(direction),
		})
	}
	return policy, errors.Join(groupsErr, rulesErr, classesErr)
}
