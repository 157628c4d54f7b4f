package config

import (
	"cmp"
	"errors"
	"fmt"
	"strings"

	"github.com/remctl/remctl/internal/product/settings"
)

// mostInheritedRules bounds the rules of the top level times the tables that inherit them, and so the work of a check.
const mostInheritedRules = 200_000

// section is what a file says of one interface, or at the top level of all.
type section struct {
	Interface
	places map[string]offset    // of the keys; "" for the header
	rules  map[string]*ruleList // by their setting
	faulty bool                 // a setting has been left out for a fault
}

func newSection(at offset) *section {
	return &section{
		Interface: Interface{Values: settings.Values{}},
		places:    map[string]offset{"": at}, rules: map[string]*ruleList{},
	}
}

func (s *section) rulesOf(kind settings.RuleKind) *ruleList {
	if s.rules[kind.Name] == nil {
		s.rules[kind.Name] = &ruleList{}
	}
	return s.rules[kind.Name]
}

// setValue takes a setting, unless it is wrong whatever the others are.
func (s *section) setValue(key, text string) error {
	err := settings.Values{key: text}.CheckEach()
	if err == nil {
		s.Values[key] = text
	}
	return err
}

// gatherRules makes the tables of rules the values of their settings. They change those of general, as set would.
func (s *section) gatherRules(general settings.Values) {
	for _, kind := range settings.RuleKinds {
		if list := s.rulesOf(kind); len(list.lines) > 0 {
			s.Values[kind.Name], s.places[kind.Name] = strings.Join(list.lines, "\n"), list.places[list.lines[0]]
		}
		switch own, given := s.Values[kind.Name]; {
		case general.CountRules(kind.Name) == 0:
		case !given:
			s.Values[kind.Name] = general[kind.Name]
		case s.Values.CountRules(kind.Name) > 0:
			s.Values[kind.Name] = cmp.Or(kind.Edit(general[kind.Name], own), "none")
		}
	}
}

// locate returns a fault of the section's values with its place, which may be in general.
func (s *section) locate(err *settings.Error, general *section) fault {
	if rule, found := errors.AsType[*settings.RuleError](err); found {
		kind, _ := settings.RuleKindNamed(rule.Kind)
		if at, found := s.rulesOf(kind).places[rule.Rule]; found {
			return fault{at, err}
		}
		if at, found := general.rulesOf(kind).places[rule.Rule]; found {
			return fault{at, fmt.Errorf("on interface %s: %w", shown(s.Name), err)}
		}
	}
	if at, found := s.places[err.Key]; found {
		return fault{at, err}
	}
	return fault{s.places[""], err}
}

// finish checks each interface with the rules of the top level, which may stand anywhere in the file.
func (b *builder) finish() {
	b.finishRule()
	b.general.gatherRules(nil)
	count := 0
	for _, kind := range settings.RuleKinds {
		count += b.general.Values.CountRules(kind.Name)
	}
	if count*len(b.sections) > mostInheritedRules {
		b.report(fault{b.sections[mostInheritedRules/count].places[""], fmt.Errorf(
			"%d rules of the top level on %d interface tables are more than the limit of %d; "+
				"let a glob stand for interfaces that are alike", count, len(b.sections), mostInheritedRules)})
		return
	}
	inherited := b.checkGeneral()
	for _, s := range b.sections {
		if _, named := s.places[nameKey]; !named && !s.faulty {
			b.report(fault{s.places[""], errors.New(`this [[interface]] has no name; add one, as in name = "eth0"`)})
		}
		if s.gatherRules(inherited); b.stopped {
			return
		}
		faults := s.Values.Faults
		if s.faulty {
			faults = s.Values.RuleFaults // the others may only be for want of what was left out
		}
		for _, err := range faults() {
			b.report(s.locate(err, b.general))
		}
		b.config.Interfaces = append(b.config.Interfaces, s.Interface)
	}
}

// checkGeneral returns the rules of the top level. If they have faults of their own, it reports those once and not for
// each interface. Their groups may be the interfaces'.
func (b *builder) checkGeneral() settings.Values {
	if len(b.sections) > 0 && b.general.Values.CheckEach() == nil {
		return b.general.Values
	}
	for _, err := range b.general.Values.RuleFaults() {
		b.report(b.general.locate(err, b.general))
	}
	b.stopped = b.stopped || len(b.sections) > 0
	return nil
}
