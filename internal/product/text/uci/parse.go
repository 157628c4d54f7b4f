package uci

import (
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"
)

// mostOptions bounds the names in one section, and so the time to find one.
const mostOptions = 500

var (
	identifier = regexp.MustCompile(`^\w{1,64}$`)
	showWord   = regexp.MustCompile(`(?s)^([\w-]+)\.([\w@\[\]-]+)(?:\.(\w{1,64}))?=(.*)$`)
)

// document collects sections as uci does: a name that comes again continues its section.
type document struct {
	sections []Section
	byName   map[string]int
	current  int
}

// Parse reads a file, or what `uci export` prints. Its errors begin with the line.
func Parse(text string) ([]Section, error) {
	lines, err := split(text)
	if err != nil {
		return nil, err
	}
	d := document{byName: map[string]int{}}
	for _, l := range lines {
		if err := d.read(l); err != nil {
			return nil, fmt.Errorf("%d: %w", l.number, err)
		}
	}
	return d.sections, nil
}

func (d *document) read(l line) error {
	if len(l.words) < 2 || len(l.words) > 3 {
		return errors.New("expected `config TYPE` or `option NAME 'VALUE'`, with straight quotes around the value")
	}
	name, value := l.words[1], strings.Join(l.words[2:], "")
	switch keyword := l.words[0]; keyword {
	case "package", "p":
		return nil
	case "config", "c":
		if value != "" && !identifier.MatchString(value) {
			return fmt.Errorf("%.80q cannot name a section: uci allows only letters, digits and _", value)
		}
		return d.open(value, Section{Type: name, Name: value, Line: l.number})
	case "option", "o", "list", "l":
		if len(d.sections) == 0 {
			return errors.New("expected a line `config TYPE` above the first option")
		}
		if !identifier.MatchString(name) {
			return fmt.Errorf("%.80q cannot name an option: uci takes letters, digits and _, so write _ for -", name)
		}
		return d.set(Option{Name: name, Values: []string{value}, IsList: keyword[0] == 'l', Line: l.number})
	default:
		return fmt.Errorf("expected config, option or list, in small letters, and not %.40q", keyword)
	}
}

// open makes the section with this key the current one, and adds it if it is new or has no key.
func (d *document) open(key string, s Section) error {
	index, found := d.byName[key]
	if key == "" || !found {
		index, d.sections = len(d.sections), append(d.sections, s)
	}
	if earlier := d.sections[index]; s.Type != "" && earlier.Type != s.Type {
		return fmt.Errorf("the section of line %d is named %q too; rename one of them", earlier.Line, key)
	}
	d.byName[key], d.current = index, index
	return nil
}

// set follows uci: a list grows, an option is replaced, and an empty option is passed over.
func (d *document) set(o Option) error {
	s := &d.sections[d.current]
	index, isEmpty := s.index(o.Name), !o.IsList && o.Text() == ""
	switch {
	case isEmpty:
	case index >= 0 && o.IsList:
		o.Values = append(s.Options[index].Values, o.Values...)
		s.Options[index] = o
	case index >= 0:
		s.Options[index] = o
	case len(s.Options) == mostOptions:
		return fmt.Errorf("more than %d options in one section; check that it is the right file", mostOptions)
	default:
		s.Options = append(s.Options, o)
	}
	return nil
}

// ParseShow reads what `uci show` prints, such as sqm.wan.upload='19000', and skips the lines of other packages.
// Its errors begin with the line.
func ParseShow(text, uciPackage string) ([]Section, error) {
	lines, err := split(text)
	if err != nil {
		return nil, err
	}
	d := document{byName: map[string]int{}}
	for _, l := range lines {
		if err := d.readShown(l, uciPackage); err != nil {
			return nil, fmt.Errorf("%d: %w", l.number, err)
		}
	}
	return d.sections, nil
}

func (d *document) readShown(l line, uciPackage string) error {
	match := showWord.FindStringSubmatch(l.words[0])
	if match == nil {
		return fmt.Errorf("expected a line of `uci show %s`, such as %[1]s.SECTION.OPTION='VALUE'", uciPackage)
	}
	key, option, value := match[2], match[3], match[4]
	if match[1] != uciPackage {
		return nil
	}
	s := Section{Line: l.number}
	if !strings.HasPrefix(key, "@") {
		s.Name = key
	}
	if option == "" {
		s.Type = value
		return d.open(key, s)
	}
	if err := d.open(key, s); err != nil {
		return err
	}
	values := slices.Concat([]string{value}, l.words[1:])
	return d.set(Option{Name: option, Values: values, IsList: len(values) > 1, Line: l.number})
}
