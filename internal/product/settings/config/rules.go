package config

import (
	"fmt"
	"slices"
	"strings"

	"github.com/remctl/remctl/internal/product/settings"
)

// ruleTable is one [[host]], [[interface.group]] or the like.
type ruleTable struct {
	kind              settings.RuleKind
	header            string
	at                offset
	check             func(key, text string) error
	subjects, options []string
	faulty            bool
}

// ruleKindAt returns the kind of rule whose tables have this path.
func ruleKindAt(path []string) (settings.RuleKind, bool) {
	if len(path) == 2 && path[0] == interfaceKey {
		path = path[1:]
	}
	if len(path) != 1 {
		return settings.RuleKind{}, false
	}
	return settings.RuleKindNamed(path[0])
}

// set takes one key, or one item of a list of subjects. A faulty field is left out, so that it causes no more faults.
func (r *ruleTable) set(key, text string) (err error) {
	switch text = strings.TrimSpace(text); {
	case key == r.kind.Subject:
		if err = r.check(key, text); err == nil {
			r.subjects = append(r.subjects, text)
		}
	case slices.Contains(r.kind.Options, key):
		if err = r.check(key, text); err == nil {
			r.options = append(r.options, key+"="+text)
		}
	case slices.Contains(interfaceKeys(), key):
		err = fmt.Errorf("%s belongs to the interface; move it above the first %s", key, r.header)
	default:
		err = unknownKey(key, append([]string{r.kind.Subject}, r.kind.Options...))
	}
	return err
}

// ruleList gathers the rules of one kind, of an interface or of the top level.
type ruleList struct {
	lines  []string
	places map[string]offset // by the rule's text
}

func (l *ruleList) add(text string, at offset) {
	if l.places == nil {
		l.places = map[string]offset{}
	}
	l.lines, l.places[text] = append(l.lines, text), at
}

func (b *builder) startRule(kind settings.RuleKind, path []string, at offset) error {
	owner := b.general
	if len(path) > 1 {
		owner = b.current
	}
	if len(owner.rulesOf(kind).lines) == kind.Most {
		b.stopped = true
		return fault{at, fmt.Errorf("more than the limit of %d rules; let one rule stand for several", kind.Most)}
	}
	header := "[[" + strings.Join(path, ".") + "]]"
	b.rule, b.ruleOwner = &ruleTable{kind: kind, header: header, at: at, check: kind.NewChecker()}, owner
	return nil
}

// finishRule turns the latest table of a rule into its text.
func (b *builder) finishRule() {
	r := b.rule
	switch b.rule = nil; {
	case r == nil:
	case len(r.subjects) > 0:
		b.ruleOwner.rulesOf(r.kind).add(settings.JoinFields(slices.Concat(r.subjects, r.options)), r.at)
	case !r.faulty:
		b.report(fault{r.at, fmt.Errorf("this %s has no %s; add one, as in %[2]s = %q",
			r.header, r.kind.Subject, r.kind.Example)})
	}
}

// rulesTOML writes rules as tables.
func rulesTOML(values settings.Values) string {
	var out strings.Builder
	for _, kind := range settings.RuleKinds {
		for _, rule := range values.Rules(kind.Name) {
			var subjects []string
			var options string
			for _, field := range settings.SplitFields(rule) {
				key, value, isOption := strings.Cut(field, "=")
				switch key = strings.ToLower(strings.TrimSpace(key)); {
				case !isOption:
					subjects = append(subjects, quoted(field))
				case key == settings.RuleEach || key == settings.RuleWeight:
					options += key + " = " + literal(value) + "\n"
				default:
					options += key + " = " + quoted(value) + "\n"
				}
			}
			subject := strings.Join(subjects, ", ")
			if kind.ManySubjects {
				subject = "[" + subject + "]"
			}
			fmt.Fprintf(&out, "\n[[interface.%s]]\n%s = %s\n%s", kind.Name, kind.Subject, subject, options)
		}
	}
	return out.String()
}
