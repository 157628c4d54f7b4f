package importer

import (
	"errors"
	"fmt"
	"io/fs"
	"path/filepath"
	"slices"
	"strings"

	"mvdan.cc/sh/v3/syntax"

	"github.com/remctl/remctl/internal/product/config"
)

const (
	defaultsFile = "default.conf"
	shellSuffix  = ".iface.conf"
	mostOptions  = 200 // of one section; SQM knows about 50
)

// option is one of SQM's settings, as written.
type option struct {
	name, value string
	source      string // file and line
	computed    bool   // only a shell knows its value
}

func (o option) refuse(cause string) error { return fmt.Errorf("%s: %s: %s", o.source, o.name, cause) }

func (o option) String() string { return fmt.Sprintf("%s=%.80q", o.name, o.value) }

// section is SQM's settings for one interface, by the names of its shell variables.
type section struct {
	source  string
	options map[string]option
}

func (s section) set(variable string, o option) error {
	if s.options[variable] = o; len(s.options) > mostOptions {
		return fmt.Errorf("%s: more than %d settings for one interface; check that it is SQM's file",
			o.source, mostOptions)
	}
	return nil
}

// SQM converts the shell files of sqm-scripts, OpenWrt's /etc/config/sqm, and the output of "uci show sqm".
func (im Importer) SQM(paths []string) (entries []Entry, err error) {
	for _, path := range paths {
		if base := filepath.Base(path); base == defaultsFile || base == "sqm.conf" {
			entries = append(entries, Entry{Source: path, Notes: []string{"left out: it describes no interface"}})
			continue
		}
		sections, err := im.readSQM(path)
		if err != nil {
			return nil, err
		}
		for _, s := range sections {
			entry, err := im.convertSQM(s)
			if err != nil {
				return nil, err
			}
			if entries = append(entries, entry); len(entries) > config.MostInterfaces {
				return nil, tooMany(s.source)
			}
		}
	}
	return finish(entries)
}

func (im Importer) readSQM(path string) ([]section, error) {
	name, text, err := im.read(path)
	switch {
	case err != nil:
		return nil, err
	case uciShowLine.MatchString(text):
		return readUCIShow(name, text)
	case uciFileLine.MatchString(text):
		return readUCI(name, text)
	}
	s, known := section{source: name, options: map[string]option{}}, variables{}
	if path != stdinPath {
		defaultsName, defaults, err := im.read(filepath.Join(filepath.Dir(path), defaultsFile))
		if err == nil {
			err = s.assignAll(defaultsName, defaults, known)
		}
		if err != nil && !errors.Is(err, fs.ErrNotExist) {
			return nil, err
		}
	}
	delete(s.options, ifaceVariable)
	if device, named := strings.CutSuffix(filepath.Base(path), shellSuffix); named {
		s.options[ifaceVariable] = option{name: "the file's name", value: device, source: name}
		known[ifaceVariable] = &device
	}
	if err := s.assignAll(name, text, known); err != nil {
		return nil, err
	}
	if _, found := s.options[ifaceVariable]; !found {
		return nil, fmt.Errorf("%s: it has no `config queue` section, and is not named IFACE%s; "+
			"rename it after its interface, or add a line such as IFACE=eth0", name, shellSuffix)
	}
	return []section{s}, nil
}

// assignAll reads a file that may hold nothing but KEY=value.
func (s section) assignAll(name, text string, known variables) error {
	file, err := parseShell(name, text)
	if err != nil {
		return err
	}
	for _, statement := range file.Stmts {
		assignments := assignmentsOf(statement.Cmd)
		if len(assignments) == 0 || slices.ContainsFunc(assignments, func(a *syntax.Assign) bool { return a.Naked }) {
			return fmt.Errorf("%s: expected KEY=value; put no spaces around =, quotes around a value with spaces, "+
				"and no commands in the file", place(name, statement))
		}
		for _, assignment := range assignments {
			o := option{name: assignment.Name.Value, source: place(name, assignment)}
			if upper := strings.ToUpper(o.name); o.name != upper && (uciNames[upper] != "" || upper == limitVariable) {
				return fmt.Errorf("%s: SQM ignores %s; write %s, or remove the line", o.source, o.name, upper)
			}
			value, isKnown := known.assign(assignment)
			if o.value, o.computed = value, !isKnown; o.computed {
				o.value = "$..."
			}
			if err := s.set(o.name, o); err != nil {
				return err
			}
		}
	}
	return nil
}

// assignmentsOf returns the variables that a command sets for the commands after it.
func assignmentsOf(command syntax.Command) []*syntax.Assign {
	switch command := command.(type) {
	case *syntax.CallExpr:
		if len(command.Args) == 0 {
			return command.Assigns
		}
	case *syntax.DeclClause: // export, local and the like
		return command.Args
	}
	return nil
}
