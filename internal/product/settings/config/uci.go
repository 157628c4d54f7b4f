package config

import (
	"cmp"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/remctl/remctl/internal/product/settings"
	"github.com/remctl/remctl/internal/product/text/uci"
)

// uciStart matches a first line that is no valid TOML, and begins as UCI does.
var uciStart = regexp.MustCompile(`(?i)\A(?:\s|#.*\n)*(?:package|config|option|list)[ \t]+[^=.\s]`)

func isUCI(text []byte) bool { return uciStart.Match(text) }

// uciReader gives a builder the tables and keys that the sections stand for.
type uciReader struct {
	builder
	sectionAt  map[offset]string   // as the uci command calls it
	interfaces map[string]*section // by section name, network and device; nil if it is switched off
}

// parseUCI reads clean text. Its error is Faults.
func parseUCI(file, text string) (Config, error) {
	sections, err := uci.Parse(text)
	if err != nil {
		return Config{}, Faults{fmt.Errorf("%s:%w", file, err)}
	}
	r := &uciReader{
		builder:   builder{names: map[string]bool{}, general: newSection(0)},
		sectionAt: labelLines(sections), interfaces: map[string]*section{},
	}
	// A rule may stand above its interface.
	for _, wantInterfaces := range []bool{true, false} {
		for _, s := range sections {
			if (s.Type == interfaceKey) == wantInterfaces && !r.stopped {
				r.read(s)
			}
		}
	}
	if !r.stopped {
		r.finish()
	}
	if len(r.faults) > 0 {
		return Config{}, listFaults(file, r.faults, func(f fault) error {
			return fmt.Errorf("%d: section %s: %s", f.at, r.sectionAt[f.at], inUCITerms(f.Error()))
		})
	}
	return r.config, nil
}

func labelLines(sections []uci.Section) map[offset]string {
	labels, counts := map[offset]string{}, map[string]int{}
	for _, s := range sections {
		label := cmp.Or(s.Name, fmt.Sprintf("@%.40s[%d]", s.Type, counts[s.Type]))
		counts[s.Type]++
		labels[offset(s.Line)] = label
		for _, o := range s.Options {
			labels[offset(o.Line)] = label
		}
	}
	return labels
}

func (r *uciReader) refuse(line int, format string, arguments ...any) {
	r.report(fault{offset(line), fmt.Errorf(format, arguments...)})
}

func (r *uciReader) read(s uci.Section) {
	var names []string
	for _, t := range UCITypes() {
		names = append(names, t.Name)
	}
	index := slices.Index(names, s.Type)
	enabled, valid := uci.Bool(cmp.Or(s.Get(enabledKey), "1"))
	switch kind, isRule := settings.RuleKindNamed(s.Type); {
	case index < 0:
		r.refuse(s.Line, "unknown type %s; %s", shown(s.Type),
			cmp.Or(settings.DidYouMean(s.Type, names, ""), "the types are "+strings.Join(names, ", ")))
	case !valid:
		r.refuse(s.Line, "enabled: %s is neither 1 nor 0", shown(s.Get(enabledKey)))
	case !enabled && s.Type == interfaceKey:
		r.nameInterface(s, nil)
	case !enabled:
	case s.Type == interfaceKey:
		r.readInterface(s, UCITypes()[index])
	case isRule:
		r.readRule(s, UCITypes()[index], kind)
	default:
		r.readOptions(s, UCITypes()[index], nil)
	}
}

// nameInterface lets rules refer to an interface. A section's own name comes before another's network or device.
func (r *uciReader) nameInterface(s uci.Section, named *section) {
	for _, name := range []string{s.Get(networkKey), s.Get(deviceKey)} {
		if r.interfaces[name] == nil {
			r.interfaces[name] = named
		}
	}
	r.interfaces[s.Name] = named
}

func (r *uciReader) readInterface(s uci.Section, t UCIType) {
	path, at := []string{interfaceKey}, offset(s.Line)
	if err := r.open(path, true, at); err != nil {
		r.report(err)
		return
	}
	r.nameInterface(s, r.current)
	network, device := s.Get(networkKey), s.Get(deviceKey)
	r.current.Network = device == ""
	switch name := cmp.Or(device, network, s.Name); {
	case name == "" || (network != "" && device != ""):
		r.current.faulty = true
		r.refuse(s.Line, "give it one of network and device, as in option network 'wan'")
	case r.current.Network && !networkName.MatchString(name):
		r.current.faulty = true
		r.refuse(s.Line, "network: %s is no logical network; give a device or a glob as option device", shown(name))
	default:
		r.report(r.set(append(path, nameKey), name, at))
	}
	if !r.readOptions(s, t, path, networkKey, deviceKey) {
		r.current.faulty = true
	}
}

var networkName = regexp.MustCompile(`^\w+$`)

func (r *uciReader) readRule(s uci.Section, t UCIType, kind settings.RuleKind) {
	path := []string{kind.Name}
	if name := s.Get(interfaceKey); name != "" {
		owner, found := r.interfaces[name]
		if !found {
			r.refuse(s.Line, "interface: there is no section for %s; leave it out to mean all", shown(name))
		}
		if owner == nil {
			return
		}
		r.current, path = owner, []string{interfaceKey, kind.Name}
	}
	if err := r.open(path, true, offset(s.Line)); err != nil {
		r.report(err)
		return
	}
	if r.readOptions(s, t, path, interfaceKey) && len(r.rule.subjects) == 0 {
		r.refuse(s.Line, "it has no %s; add one, as in option %[1]s '%s'", kind.Subject, kind.Example)
	}
	r.rule.faulty = true // the builder would say the same of a TOML table
}

// readOptions sets all options but enabled and those that have been read, and reports whether they were good.
func (r *uciReader) readOptions(s uci.Section, t UCIType, path []string, read ...string) (good bool) {
	good, read = true, append(read, enabledKey)
	for _, given := range s.Options {
		if slices.Contains(read, given.Name) {
			continue
		}
		o, texts, err := t.values(given, read)
		if err != nil {
			err = fault{offset(given.Line), err}
		}
		for _, text := range texts {
			err = cmp.Or(err, r.set(slices.Concat(path, strings.Split(o.key, ".")), text, offset(given.Line)))
		}
		r.report(err)
		good = good && err == nil
	}
	return good
}

// values returns what to set for an option, which is several texts only for the subjects of a rule.
func (t UCIType) values(given uci.Option, others []string) (UCIOption, []string, error) {
	o, known := t.option(given.Name)
	on, isBool := uci.Bool(given.Text())
	switch {
	case !known:
		return o, nil, t.unknownOption(given.Name, others)
	case o.List && t.Name != interfaceKey:
		return o, strings.Fields(given.Text()), nil
	case o.List:
		setting, _ := settings.Named(o.key)
		return o, []string{strings.Join(given.Values, setting.Separator())}, nil
	case len(given.Values) > 1:
		return o, nil, errors.New(o.Name + ": a list is not allowed here; give one value, as an option")
	case o.Bool && isBool:
		return o, []string{strconv.FormatBool(on)}, nil
	}
	return o, given.Values, nil
}

func (t UCIType) unknownOption(name string, others []string) error {
	known := slices.Clone(others)
	for _, o := range t.Options {
		known = append(known, strings.ReplaceAll(o.Name, "_", "-"))
	}
	advice := settings.DidYouMean(name, known, "")
	switch _, isRule := settings.RuleKindNamed(name); {
	case t.Name != interfaceKey:
		advice = cmp.Or(advice, "the options are "+strings.Join(known, ", "))
	case isRule:
		advice = "a rule is a section of its own, `config " + name + "`"
	case name == nameKey || name == interfaceKey || name == "ifname":
		advice = "write option network 'wan', or option device 'eth0'"
	default:
		advice = cmp.Or(settings.AdviceForName(name, settings.AsKey), advice,
			"`remctl attach --help` lists the settings")
	}
	return fmt.Errorf("unknown option %s; %s", shown(name), advice)
}
