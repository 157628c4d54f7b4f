package settings

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"
)

// grammar reads and edits the rules of one kind. A rule is a line of fields with commas between: its subjects, such as
// addresses, and then options as key=value. R is a rule, and K is what no two rules may have in common.
type grammar[R any, K comparable] struct {
	RuleKind
	blank          R // a rule before its first field
	addSubject     func(to *R, text string) error
	options        []option[R]
	keys           func(*R) []K
	showKey        func(K) string
	name           func(*R) string // "" for none; no two rules may have the same
	knownByOptions bool            // so a removal has them too

	tooMany, duplicate string // the remedies for these faults
}

// kind returns what those who do not know R need of the grammar.
func (g *grammar[R, K]) kind() RuleKind {
	kind := g.RuleKind
	kind.Options, kind.Edit = g.optionKeys(), g.edit
	kind.faults = func(text string) []*RuleError {
		_, faults := g.parseAll(text)
		return faults
	}
	kind.NewChecker = func() func(key, text string) error {
		rule := g.blank
		return func(key, text string) error { return g.setField(&rule, key, text) }
	}
	return kind
}

func (g *grammar[R, K]) optionKeys() (keys []string) {
	for _, option := range g.options {
		keys = append(keys, option.key)
	}
	return keys
}

func (g *grammar[R, K]) optionIndex(key string) int {
	return slices.IndexFunc(g.options, func(o option[R]) bool { return o.key == key })
}

// setField sets an option, or under the key g.Subject adds a subject.
func (g *grammar[R, K]) setField(rule *R, key, text string) (err error) {
	switch text, index := strings.TrimSpace(text), g.optionIndex(key); {
	case len(text) > LongestRuleName:
		err = fmt.Errorf("it is longer than %d bytes", LongestRuleName)
	case index < 0:
		err = g.addSubject(rule, text)
	default:
		err = g.options[index].set(rule, text)
	}
	if err != nil {
		return fmt.Errorf("%s: %w", key, err)
	}
	return nil
}

// entry is one line of a list of rules, or of the changes to one.
type entry[R any] struct {
	text    string
	rule    R
	removes bool   // it ends in none
	name    string // the rule's, or that of the rule which it removes
}

// parse reads SUBJECT[,SUBJECT...][,key=value...], SUBJECT,none or NAME,none.
func (g *grammar[R, K]) parse(text string) (entry[R], error) {
	e, fields := entry[R]{text: text, rule: g.blank}, SplitFields(text)
	if len(fields) == 2 && isNone(fields[1]) {
		e.removes, e.name = true, strings.TrimSpace(fields[0])
		_ = g.addSubject(&e.rule, e.name) // what is no subject can only be a name
		return e, nil
	}
	subjects, given := 0, make([]string, 0, 8)
	for _, field := range fields {
		key, value, isOption := strings.Cut(field, "=")
		key = strings.ToLower(strings.TrimSpace(key))
		var err error
		switch known := g.optionIndex(key) >= 0; {
		case isOption && slices.Contains(given, key):
			err = fmt.Errorf("%s is given twice; remove one", key)
		case isOption && known:
			given, err = append(given, key), g.setField(&e.rule, key, value)
		case isOption:
			err = g.unknownOption(key)
		case key == "none":
			e.removes = true
		case known && (subjects > 0 || g.ManySubjects):
			err = fmt.Errorf("%s needs an equals sign and a value", key)
		case subjects > 0 && !g.ManySubjects:
			err = fmt.Errorf(`%s is a second %s; write an option as key=value, and a comma in a name as \,`,
				shownRule(field), g.Subject)
		default:
			subjects, err = subjects+1, errors.Unwrap(g.setField(&e.rule, g.Subject, field))
		}
		if err != nil {
			return e, err
		}
	}
	switch {
	case subjects == 0 && e.removes:
		return e, errors.New("none removes all rules; give it alone, or remove one rule with NAME,none")
	case subjects == 0:
		return e, fmt.Errorf("it has no %s; begin with one, as in %s", g.Subject, g.exampleRule())
	case e.removes && len(given) > 0 && !g.knownByOptions:
		return e, errors.New("none removes the rule; leave out either none or the options")
	}
	e.name = g.name(&e.rule)
	return e, nil
}

func (g *grammar[R, K]) unknownOption(key string) error {
	if key == g.Subject {
		return fmt.Errorf("the %s comes first and has no key, as in %s", key, g.exampleRule())
	}
	keys := g.optionKeys()
	advice := cmp.Or(DidYouMean(key, keys, ""), "the options are "+strings.Join(keys, ", "))
	return fmt.Errorf("unknown option %s; %s", shownRule(key), advice)
}

// parseAll returns an entry for each line, and the faults that the lines have whatever the other settings are.
func (g *grammar[R, K]) parseAll(text string) (entries []entry[R], faults []*RuleError) {
	if count := countLines(text); count > g.Most {
		err := fmt.Errorf("there are %d rules, and the limit is %d; %s", count, g.Most, g.tooMany)
		return nil, []*RuleError{{Kind: g.Name, Index: g.Most, Err: err}}
	}
	lines := splitLines(text)
	entries = make([]entry[R], len(lines))
	byKey, byName := make(map[K]string, len(lines)), make(map[string]string, len(lines))
	for index, line := range lines {
		var err error
		if entries[index], err = g.parse(line); err == nil && !entries[index].removes {
			err = g.claim(&entries[index], byKey, byName)
		}
		if err != nil && len(faults) <= MostFaults {
			faults = append(faults, &RuleError{Kind: g.Name, Index: index, Rule: line, Err: err})
		}
	}
	return entries, faults
}

// claim enters a rule's keys and name in the maps, which give the text of the rule that has each.
func (g *grammar[R, K]) claim(e *entry[R], byKey map[K]string, byName map[string]string) error {
	for _, key := range g.keys(&e.rule) {
		if other, taken := byKey[key]; taken {
			return fmt.Errorf("%s is a duplicate: it is in rule %s too; %s",
				g.showKey(key), shownRule(other), g.duplicate)
		}
		byKey[key] = e.text
	}
	if other, taken := byName[e.name]; taken {
		return fmt.Errorf("the name is a duplicate: rule %s has it too; "+
			"rename one, or make one rule of the two", shownRule(other))
	} else if e.name != "" {
		byName[e.name] = e.text
	}
	return nil
}

// list reads rules that are to be in force. There is one for each line, even if it has a fault.
func (g *grammar[R, K]) list(text string) (rules []R, faults []*RuleError) {
	entries, faults := g.parseAll(text)
	rules = make([]R, len(entries))
	for index, e := range entries {
		if rules[index] = e.rule; e.removes && len(faults) <= MostFaults {
			err := errors.New("there is no such rule to remove; `remctl status` lists them")
			faults = append(faults, &RuleError{Kind: g.Name, Index: index, Rule: e.text, Err: err})
		}
	}
	return rules, faults
}

// rules is list for those who need no more than the first fault.
func (g *grammar[R, K]) rules(text string) ([]R, error) {
	rules, faults := g.list(text)
	if len(faults) > 0 {
		return nil, faults[0]
	}
	return rules, nil
}

// edit is RuleKind.Edit.
func (g *grammar[R, K]) edit(text, changes string) string {
	old, oldFaults := g.parseAll(text)
	changed, faults := g.parseAll(changes)
	if len(oldFaults)+len(faults) > 0 {
		return changes
	}
	lines := splitLines(text)
	byKey, byName := make(map[K]int, len(old)), make(map[string]int, len(old))
	for index := range old {
		for _, key := range g.keys(&old[index].rule) {
			byKey[key] = index
		}
		byName[old[index].name] = index
	}
	for _, change := range changed {
		keys, place := g.keys(&change.rule), -1
		lacks := func(key K) bool { return !slices.Contains(keys, key) }
		for _, key := range keys {
			index, found := byKey[key]
			if found && (change.removes || !slices.ContainsFunc(g.keys(&old[index].rule), lacks)) {
				delete(byKey, key)
				lines[index], place = "", index
			}
		}
		if index, found := byName[change.name]; found && change.removes && place < 0 && change.name != "" {
			lines[index], place = "", index
		}
		switch {
		case place < 0:
			lines = append(lines, change.text)
		case !change.removes:
			lines[place] = change.text
		}
	}
	return strings.Join(slices.DeleteFunc(lines, func(line string) bool { return line == "" }), "\n")
}
