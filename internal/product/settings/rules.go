package settings

import (
	"cmp"
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strings"
)

// longestRules bounds all the rules of an interface, in bytes as stored. The kernel has room for 4 MiB of settings.
const longestRules = 4<<20 - 4<<10

// RuleKind is a setting whose value is a list of rules, one on each line. Resolve leaves such a value as text,
// because there may be thousands of rules, and most readers of the settings need none.
type RuleKind struct {
	Name          string // of the setting
	Subject       string // what a rule begins with, and its key in a file
	Example       string // of a subject
	exampleOption string
	ManySubjects  bool
	Options       []string
	Most          int // rules of one interface

	// NewChecker returns a function that checks the fields of one rule as they come, by their keys in a file.
	NewChecker func() func(key, text string) error
	// Edit returns rules after changes. A rule replaces those whose subjects it has all of, and SUBJECT,none or
	// NAME,none removes one. Whatever is wrong stays in the result, for Check to name.
	Edit func(rules, changes string) string

	faults func(text string) []*RuleError
}

func (k RuleKind) exampleRule() string {
	return k.Example + "," + cmp.Or(k.exampleOption, "rate=10mbit")
}

// RuleKinds lists the kinds of rule, in the order in which they are written.
var RuleKinds = []RuleKind{groupGrammar.kind(), hostGrammar.kind(), classKind()}

// RuleKindNamed returns the kind of rule that a setting takes, if it takes rules.
func RuleKindNamed(name string) (RuleKind, bool) {
	if index := slices.IndexFunc(RuleKinds, func(kind RuleKind) bool { return kind.Name == name }); index >= 0 {
		return RuleKinds[index], true
	}
	return RuleKind{}, false
}

func takesRules(name string) bool {
	_, found := RuleKindNamed(name)
	return found
}

// ruleSetting returns the entry of the table for a kind of rule.
func ruleSetting[T ~string](name, usage string, at func(*Settings) *T) Setting {
	kind, _ := RuleKindNamed(name)
	return Setting{
		Name: name, Usage: usage, List: true, shared: true, removable: true, longest: longestRules,
		apply: func(to *Settings, text string) error { *at(to) = T(text); return nil },
		check: func(text string) error {
			if text == "" {
				return fmt.Errorf("it is empty; give a rule such as %s, or none", kind.exampleRule())
			}
			if faults := kind.faults(text); len(faults) > 0 {
				return faults[0]
			}
			return nil
		},
	}
}

// RuleError is a fault in one rule.
type RuleError struct {
	Kind  string // the name of the setting
	Index int    // among the rules of that kind
	Rule  string // empty if the fault is that there are too many
	Err   error
}

func (e *RuleError) Error() string {
	if e.Rule == "" {
		return e.Err.Error()
	}
	return fmt.Sprintf("rule %s: %v", shownRule(e.Rule), e.Err)
}

func (e *RuleError) Unwrap() error { return e.Err }

func splitLines(text string) []string {
	if text == "" {
		return nil
	}
	return strings.Split(text, "\n")
}

func countLines(text string) int { return strings.Count(text, "\n") + min(len(text), 1) }

// ruleText returns the value of a setting that takes rules; "" for none.
func (v Values) ruleText(name string) string {
	if _, text, given := v.lookup(name, Egress); given {
		return text
	}
	return ""
}

// Rules returns the text of each rule of the named setting.
func (v Values) Rules(name string) []string { return splitLines(v.ruleText(name)) }

// CountRules returns how many rules the named setting has.
func (v Values) CountRules(name string) int { return countLines(v.ruleText(name)) }

// WithoutRules returns the other values.
func (v Values) WithoutRules() Values {
	others := maps.Clone(v)
	maps.DeleteFunc(others, func(key, _ string) bool { return takesRules(key) })
	return others
}

var plainWord = regexp.MustCompile(`^[\w.,:/=-]+$`)

func shellWord(text string) string {
	if plainWord.MatchString(text) {
		return text
	}
	return "'" + strings.ReplaceAll(text, "'", `'\''`) + "'"
}

// ruleFlags returns the rules of the named setting as they would be typed in a shell.
func (v Values) ruleFlags(name string) string {
	var flags strings.Builder
	for _, text := range v.Rules(name) {
		flags.WriteString(" --" + name + "=" + shellWord(text))
	}
	return flags.String()
}
