package settings

import (
	"fmt"
	"strconv"
	"strings"

	"github.com/remctl/remctl/internal/units"
)

// The limits on groups.
const (
	MostGroupRules = 2000
	MostGroupDepth = 6 // a group without a parent is 1 deep
)

// GroupRule is a tower, a backhaul link or a guest network: a rate that its hosts and the groups inside it share.
type GroupRule struct {
	Name        string     `json:"name"`
	Parent      string     `json:"parent,omitempty"`
	Rate        units.Rate `json:"rate_bps,omitempty"`
	IngressRate units.Rate `json:"ingress_rate_bps,omitempty"`
	Weight      float64    `json:"weight"`
}

// RateOf returns the group's limit in one direction of the interface; 0 for none.
func (r GroupRule) RateOf(direction Direction) units.Rate {
	if direction == Ingress {
		return r.IngressRate
	}
	return r.Rate
}

// GroupRules is the value of the setting Group.
type GroupRules string

// GroupRules returns the rules for groups among the values.
func (v Values) GroupRules() GroupRules { return GroupRules(v.ruleText(Group)) }

// Parse returns the rules in their order, in which a parent may follow its child. They form a tree of at most
// MostGroupDepth levels.
func (g GroupRules) Parse() ([]GroupRule, error) {
	groups, faults := groupGrammar.list(string(g))
	if faults = append(faults, newTree(groups).faults(splitLines(string(g)))...); len(faults) > 0 {
		return nil, faults[0]
	}
	return groups, nil
}

var groupGrammar = &grammar[GroupRule, string]{
	RuleKind:   RuleKind{Name: Group, Subject: RuleName, Example: "guests", Most: MostGroupRules},
	blank:      GroupRule{Weight: 1},
	addSubject: optionFor(RuleName, func(r *GroupRule) *string { return &r.Name }, parseGroupName).set,
	options: []option[GroupRule]{
		optionFor(Rate, func(r *GroupRule) *units.Rate { return &r.Rate }, parseLimit),
		optionFor(IngressRate, func(r *GroupRule) *units.Rate { return &r.IngressRate }, parseLimit),
		optionFor(RuleWeight, func(r *GroupRule) *float64 { return &r.Weight }, parseWeight),
		optionFor(RuleParent, func(r *GroupRule) *string { return &r.Parent }, parseGroupOrNone),
	},
	keys:      func(r *GroupRule) []string { return []string{r.Name} },
	showKey:   strconv.Quote,
	name:      func(r *GroupRule) string { return r.Name },
	tooMany:   "leave out groups that limit nothing",
	duplicate: "remove or rename one of the two",
}

// parseGroupName refuses names that would be read as something else at the start of a rule.
func parseGroupName(name string) (string, error) {
	switch lower := strings.ToLower(name); {
	case lower == "none" || lower == "off" || lower == "auto":
		return "", fmt.Errorf("%q stands for no group; choose another name", name)
	case strings.Contains(name, "="):
		return "", fmt.Errorf("%q holds an equals sign, as no group's name can; remove that", name)
	}
	return parseName(name)
}

func parseGroupOrNone(name string) (string, error) {
	if isNone(name) {
		return "", nil
	}
	return parseGroupName(name)
}
