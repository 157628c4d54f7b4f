package settings

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"net/netip"
	"regexp"
	"slices"
	"strings"
)

// The limits on the rules of one interface. The kernel has room for 4 MB of settings.
const (
	MostHostRules    = 20_000
	longestHostRules = 3 << 20 // bytes, as stored
)

// HostRules is the value of the setting Host: one rule on each line. Resolve leaves it as text, because there
// may be thousands of rules, and most readers of the settings need none.
type HostRules string

// HostRuleError is a fault in one rule.
type HostRuleError struct {
	Index int // among the rules
	Rule  string
	Err   error
}

func (e *HostRuleError) Error() string { return fmt.Sprintf("rule %s: %v", shownRule(e.Rule), e.Err) }
func (e *HostRuleError) Unwrap() error { return e.Err }

// HostRules returns the rules among the values.
func (v Values) HostRules() HostRules {
	if _, text, given := v.lookup(Host, Egress); given {
		return HostRules(text)
	}
	return ""
}

// WithoutHostRules returns the other values.
func (v Values) WithoutHostRules() Values {
	others := maps.Clone(v)
	delete(others, Host)
	return others
}

// Lines returns the text of each rule.
func (h HostRules) Lines() []string {
	if h == "" {
		return nil
	}
	return strings.Split(string(h), "\n")
}

// Parse returns the rules in their order. A prefix may lie inside that of another rule, but not be the same.
func (h HostRules) Parse() ([]HostRule, error) {
	if count := strings.Count(string(h), "\n") + 1; count > MostHostRules {
		return nil, fmt.Errorf("there are %d rules, and the limit is %d; let a prefix stand for hosts that may share",
			count, MostHostRules)
	}
	lines := h.Lines()
	rules := make([]HostRule, 0, len(lines))
	byPrefix, byName := make(map[netip.Prefix]string, len(lines)), map[string]string{}
	for index, text := range lines {
		rule, err := parseHostRule(text)
		for _, prefix := range rule.Addresses {
			if other, taken := byPrefix[prefix]; taken && !rule.removes {
				err = fmt.Errorf("%s is a duplicate: it is in rule %s too; remove one of the two, "+
					"or to replace a rule with set, give all its addresses", PrefixText(prefix), shownRule(other))
			} else if !rule.removes {
				byPrefix[prefix] = text
			}
		}
		if other, taken := byName[rule.Name]; taken && err == nil {
			err = fmt.Errorf("the name is a duplicate: rule %s has it too; "+
				"rename one, or put the addresses in one rule", shownRule(other))
		} else if rule.Name != "" {
			byName[rule.Name] = text
		}
		if err != nil {
			return nil, &HostRuleError{Index: index, Rule: text, Err: err}
		}
		rules = append(rules, rule)
	}
	return rules, nil
}

// checkHostRules refuses a text that is wrong whatever the other settings are.
func checkHostRules(text string) error {
	if text == "" {
		return errors.New("it is empty; give a rule such as 192.168.1.20,rate=10mbit, or none")
	}
	_, err := HostRules(text).Parse()
	return err
}

// with returns h after changes. A rule replaces those whose addresses it has all of, and ADDR,none removes the
// rule that has ADDR. Whatever is wrong stays in the result, for Check to name.
func (h HostRules) with(changes HostRules) HostRules {
	old, oldErr := h.Parse()
	changed, err := changes.Parse()
	if oldErr != nil || err != nil {
		return changes
	}
	holder := make(map[netip.Prefix]int, len(old))
	for index, rule := range old {
		for _, prefix := range rule.Addresses {
			holder[prefix] = index
		}
	}
	lines := h.Lines()
	for i, text := range changes.Lines() {
		rule, place := changed[i], -1
		lacks := func(prefix netip.Prefix) bool { return !slices.Contains(rule.Addresses, prefix) }
		for _, prefix := range rule.Addresses {
			index, found := holder[prefix]
			if found && (rule.removes || !slices.ContainsFunc(old[index].Addresses, lacks)) {
				delete(holder, prefix)
				lines[index], place = "", index
			}
		}
		switch {
		case place < 0:
			lines = append(lines, text)
		case !rule.removes:
			lines[place] = text
		}
	}
	return HostRules(strings.Join(slices.DeleteFunc(lines, func(text string) bool { return text == "" }), "\n"))
}

// checkHosts refuses rules that the other settings would leave without effect.
func (v Values) checkHosts() error {
	text := v.HostRules()
	if text == "" {
		return nil
	}
	if len(Values{Host: string(text)}.Encode()) > longestHostRules {
		return fmt.Errorf("the rules take more than %d bytes; shorten their names, or use prefixes", longestHostRules)
	}
	rules, err := text.Parse()
	if err != nil {
		return err
	}
	egress, _ := v.Resolve(Egress)
	ingress, _ := v.Resolve(Ingress)
	if egress.Hosts == HostsNone && (ingress.Hosts == HostsNone || ingress.Rate == 0) {
		return errors.New("fair=false and hosts=none tell no hosts apart; leave them out, or set host to none")
	}
	for index, rule := range rules {
		err := cmp.Or(rule.checkRate(Egress, &egress), rule.checkRate(Ingress, &ingress))
		if rule.removes {
			err = errors.New("there is no such rule to remove; `remctl status` lists them")
		}
		if err != nil {
			return &HostRuleError{Index: index, Rule: text.Lines()[index], Err: err}
		}
	}
	return nil
}

func (r HostRule) checkRate(direction Direction, link *Settings) error {
	switch name := rateName(direction); {
	case r.RateOf(direction) == 0:
		return nil
	case link.Rate == 0:
		return fmt.Errorf("a host's %s needs remctl's own shaper; "+
			"give the interface's %[1]s too, or change the rule", name)
	case link.Hosts == HostsNone:
		return fmt.Errorf("%s tells no hosts apart, under fair=false or hosts=none; "+
			"remove the rule's %s", direction, name)
	}
	return nil
}

var plainWord = regexp.MustCompile(`^[\w.,:/=-]+$`)

// flags returns the rules as they would be typed in a shell.
func (h HostRules) flags() string {
	var flags strings.Builder
	for _, text := range h.Lines() {
		if !plainWord.MatchString(text) {
			text = "'" + strings.ReplaceAll(text, "'", `'\''`) + "'"
		}
		flags.WriteString(" --" + Host + "=" + text)
	}
	return flags.String()
}
