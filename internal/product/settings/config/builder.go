package config

import (
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/remctl/remctl/internal/product/settings"
)

// The keys that are not settings.
const (
	metricsKey   = "metrics"
	interfaceKey = "interface"
	ingressKey   = "ingress"
	nameKey      = "name"
	replaceKey   = "replace"
)

// builder makes a Config from tables and keys, in the order of the file.
type builder struct {
	config    Config
	names     map[string]bool
	general   *section   // the top level
	sections  []*section // the interfaces
	current   *section   // the latest of them
	rule      *ruleTable // that is open
	ruleOwner *section

	faults  []fault
	stopped bool // a limit is reached, so the rest is not read
}

// open begins a table.
func (b *builder) open(path []string, inArray bool, at offset) error {
	b.finishRule()
	kind, isRule := ruleKindAt(path)
	switch name := strings.Join(path, "."); {
	case slices.Equal(path, []string{interfaceKey}) && inArray:
		return b.startInterface(at)
	case slices.Equal(path, []string{interfaceKey, ingressKey}) && !inArray && b.current != nil:
		return nil
	case isRule && inArray && (len(path) == 1 || b.current != nil):
		return b.startRule(kind, path, at)
	case isRule && len(path) > 1:
		return fault{at, fmt.Errorf("write [[%s]], with two pairs of brackets, below its [[interface]]", name)}
	case isRule || name == interfaceKey:
		return fault{at, fmt.Errorf("write [[%s]], with two pairs of brackets", name)}
	case name == interfaceKey+"."+ingressKey:
		return fault{at, errors.New("write [interface.ingress], with one pair of brackets, " +
			"below the [[interface]] that it belongs to")}
	default:
		return fault{at, unknownTable(name)}
	}
}

func (b *builder) startInterface(at offset) error {
	if len(b.sections) == MostInterfaces {
		b.stopped = true
		return fault{at, fmt.Errorf("more than %d [[interface]] tables; let a glob stand for those that are alike",
			MostInterfaces)}
	}
	b.current = newSection(at)
	b.sections = append(b.sections, b.current)
	return nil
}

// set takes one value. Numbers and booleans come as their text, as they would from a flag.
func (b *builder) set(path []string, text string, at offset) (err error) {
	table, key := path[:len(path)-1], path[len(path)-1]
	switch _, isRule := ruleKindAt(table); {
	case len(table) == 0:
		b.general.places[key], err = at, b.setGlobal(key, text)
	case b.current != nil && slices.Equal(table, []string{interfaceKey}):
		b.current.places[key], err = at, b.setInterface(key, text)
	case b.current != nil && slices.Equal(table, []string{interfaceKey, ingressKey}):
		b.current.places[settings.IngressPrefix+key], err = at, b.setIngress(key, text)
	case b.rule != nil && isRule:
		err = b.rule.set(key, text)
	default:
		return b.open(table, false, at)
	}
	if err != nil {
		return fault{at, err}
	}
	return nil
}

func (b *builder) setGlobal(key, text string) error {
	switch _, isRule := settings.RuleKindNamed(key); {
	case isRule:
		return b.general.setValue(key, text)
	case slices.Contains(interfaceKeys(), key) || key == interfaceKey:
		return fmt.Errorf("%s: settings and a name belong below a line [[interface]]; add one above", key)
	case key != metricsKey:
		return unknownKey(key, []string{metricsKey, interfaceKey})
	case text == "":
		return nil
	}
	b.config.Metrics = text
	return about(key, checkAddress(text))
}

func (b *builder) setInterface(key, text string) (err error) {
	switch _, isSetting := settings.Named(key); {
	case isSetting:
		return b.current.setValue(key, text)
	case key == nameKey && b.names[text]:
		return fmt.Errorf("name: %q is given twice; keep one table for it", text)
	case key == nameKey:
		b.current.Name, b.names[text] = text, true
		return about(key, CheckName(text))
	case key == replaceKey:
		if b.current.Replace, err = strconv.ParseBool(text); err != nil {
			return fmt.Errorf("replace: %s is neither true nor false", shown(text))
		}
		return nil
	case key == ingressKey:
		return errors.New("ingress is a table, [interface.ingress]; did you mean ingress-rate?")
	}
	return unknownKey(key, interfaceKeys())
}

func (b *builder) setIngress(key, text string) error {
	switch {
	case slices.Contains(interfaceKeys(), "ingress-"+key):
		return fmt.Errorf("%s: for incoming traffic, give it as ingress-%[1]s, above [interface.ingress]", key)
	case slices.Contains(ingressKeys(), key):
		return b.current.setValue(settings.IngressPrefix+key, text)
	case slices.Contains(interfaceKeys(), key):
		return fmt.Errorf("%s belongs to the interface; move it above [interface.ingress]", key)
	}
	return unknownKey(key, ingressKeys())
}

func about(key string, err error) error {
	if err != nil {
		return fmt.Errorf("%s: %w", key, err)
	}
	return nil
}
