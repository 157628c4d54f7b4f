package hosts

import (
	"errors"

	"github.com/remctl/remctl/internal/flows"
	"github.com/remctl/remctl/internal/product/settings"
)

// NamedTotals returns the traffic of each named host, and of each group with all that is in it.
func NamedTotals(s *settings.Settings, table flows.Table) (hosts, groups map[string]flows.Totals, err error) {
	groupRules, groupsErr := s.GroupRules.Parse()
	hostRules, hostsErr := s.HostRules.Parse()
	hosts, groups = make(map[string]flows.Totals, len(hostRules)), make(map[string]flows.Totals, len(groupRules))
	parents, byRule := map[string]string{}, table.RuleTotals()
	for _, group := range groupRules {
		parents[group.Name], groups[group.Name] = group.Parent, flows.Totals{}
	}
	for index := range hostRules {
		rule := &hostRules[index]
		totals := byRule[HostID(rule)]
		if rule.Name != "" {
			hosts[rule.Name] = totals
		}
		for group := rule.Group; group != ""; group = parents[group] {
			groups[group] = groups[group].Plus(totals)
		}
	}
	return hosts, groups, errors.Join(groupsErr, hostsErr)
}
