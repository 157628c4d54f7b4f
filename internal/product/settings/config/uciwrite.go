package config

import (
	"strings"

	"github.com/remctl/remctl/internal/product/settings"
	"github.com/remctl/remctl/internal/product/text/uci"
)

// UCI returns the interface's section, and one for each of its rules.
func (i Interface) UCI() string {
	sections := []string{i.uciSection().String()}
	for _, kind := range settings.RuleKinds {
		for _, rule := range i.Values.Rules(kind.Name) {
			sections = append(sections, ruleSection(kind, rule, i.Name).String())
		}
	}
	return strings.Join(sections, "\n")
}

func plainOption(name, value string) uci.Option {
	return uci.Option{Name: name, Values: []string{value}}
}

func (i Interface) uciSection() uci.Section {
	s := uci.Section{Type: interfaceKey, Options: []uci.Option{plainOption(deviceKey, i.Name)}}
	if i.Network {
		s.Options[0].Name = networkKey
	}
	for _, o := range UCITypes()[0].Options {
		text, given := i.Values[o.key]
		if o.key == replaceKey {
			text, given = "1", i.Replace
		}
		switch on, isBool := uci.Bool(text); {
		case !given:
		case o.List:
			setting, _ := settings.Named(o.key)
			items := strings.Split(text, setting.Separator())
			s.Options = append(s.Options, uci.Option{Name: o.Name, Values: items, IsList: true})
		case o.Bool && isBool:
			s.Options = append(s.Options, plainOption(o.Name, map[bool]string{false: "0", true: "1"}[on]))
		default:
			s.Options = append(s.Options, plainOption(o.Name, text))
		}
	}
	return s
}

func ruleSection(kind settings.RuleKind, rule, interfaceName string) uci.Section {
	const subject = 1
	s := uci.Section{Type: kind.Name, Options: []uci.Option{
		plainOption(interfaceKey, interfaceName), subject: {Name: uciName(kind.Subject), IsList: kind.ManySubjects},
	}}
	for _, field := range settings.SplitFields(rule) {
		if key, value, isOption := strings.Cut(field, "="); isOption {
			s.Options = append(s.Options, plainOption(uciName(strings.ToLower(strings.TrimSpace(key))), value))
		} else {
			s.Options[subject].Values = append(s.Options[subject].Values, field)
		}
	}
	return s
}
