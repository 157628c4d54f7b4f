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
	config  Config
	names   map[string]bool
	current *Interface
	places  map[string]offset // of current's keys; "" for its header
	hosts   []hostTable       // of current
}

// open begins a table.
func (b *builder) open(path []string, inArray bool, at offset) error {
	switch name := strings.Join(path, "."); {
	case slices.Equal(path, []string{interfaceKey}) && inArray:
		return b.startInterface(at)
	case slices.Equal(path, []string{interfaceKey, ingressKey}) && !inArray && b.current != nil:
		return nil
	case slices.Equal(path, hostPath) && inArray && b.current != nil:
		return b.startHost(at)
	case slices.Equal(path, hostPath):
		return fault{at, errors.New("write [[interface.host]], with two pairs of brackets, below its [[interface]]")}
	case name == interfaceKey:
		return fault{at, errors.New("write [[interface]], with two pairs of brackets")}
	case name == interfaceKey+"."+ingressKey:
		return fault{at, errors.New("write [interface.ingress], with one pair of brackets, " +
			"below the [[interface]] that it belongs to")}
	default:
		return fault{at, unknownTable(name)}
	}
}

func (b *builder) startInterface(at offset) error {
	if err := b.finishInterface(); err != nil {
		return err
	}
	if len(b.config.Interfaces) == MostInterfaces {
		return fault{at, fmt.Errorf("more than %d [[interface]] tables; let a glob stand for those that are alike",
			MostInterfaces)}
	}
	b.current, b.places = &Interface{Values: settings.Values{}}, map[string]offset{"": at}
	return nil
}

func (b *builder) finishInterface() error {
	table := b.current
	if table == nil {
		return nil
	}
	if table.Name == "" {
		return fault{b.places[""], errors.New(`this [[interface]] has no name; add one, as in name = "eth0"`)}
	}
	if err := b.finishHosts(); err != nil {
		return err
	}
	if err, bad := errors.AsType[*settings.Error](table.Values.Check()); bad {
		at, found := b.places[err.Key]
		if !found {
			at = b.places[""]
		}
		if rule, found := errors.AsType[*settings.HostRuleError](err); found && len(b.hosts) > 0 {
			at = b.hosts[rule.Index].at
		}
		return fault{at, err}
	}
	b.config.Interfaces, b.current, b.hosts = append(b.config.Interfaces, *table), nil, nil
	return nil
}

// set takes one value. Numbers and booleans come as their text, as they would from a flag.
func (b *builder) set(path []string, text string, at offset) (err error) {
	table, key := path[:len(path)-1], path[len(path)-1]
	switch {
	case len(table) == 0:
		err = b.setGlobal(key, text)
	case b.current != nil && slices.Equal(table, []string{interfaceKey}):
		b.places[key], err = at, b.setInterface(key, text)
	case b.current != nil && slices.Equal(table, []string{interfaceKey, ingressKey}):
		b.places[settings.IngressPrefix+key], err = at, b.setIngress(key, text)
	case len(b.hosts) > 0 && slices.Equal(table, hostPath):
		err = b.setHost(key, text)
	default:
		return b.open(table, false, at)
	}
	if err != nil {
		return fault{at, err}
	}
	return nil
}

func (b *builder) setGlobal(key, text string) error {
	switch {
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
		b.current.Values[key] = text
		return settings.Values{key: text}.CheckEach()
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
		b.current.Values[settings.IngressPrefix+key] = text
		return settings.Values{settings.IngressPrefix + key: text}.CheckEach()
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
