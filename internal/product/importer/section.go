package importer

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/remctl/remctl/internal/product/settings/config"
	"github.com/remctl/remctl/internal/product/text/uci"
	"github.com/remctl/remctl/internal/units"
)

const mostOptions = 200 // of one section; SQM knows about 50

// option is one of another tool's settings, as written.
type option struct {
	name, value string
	source      string // file and line
	computed    bool   // only a shell knows its value
	statement   *statement
}

// enterOption returns the option with its statement. An empty value asks for nothing.
func (l *ledger) enterOption(o option) option {
	o.statement = l.enter(o.source, o.String())
	o.statement.settled = strings.TrimSpace(o.value) == ""
	return o
}

func (o option) refuse(cause string) error { return fmt.Errorf("%s: %s: %s", o.source, o.name, cause) }

func (o option) String() string { return fmt.Sprintf("%s=%.200q", o.name, o.value) }

// overriddenBy accounts for an option in whose place another counts.
func (o option) overriddenBy(other option) {
	if o.value == other.value {
		o.statement.settle()
	}
	o.statement.leaveOut(fmt.Sprintf("%s in %s counts instead", other.name, other.source))
}

// section is the options that belong together, by name.
type section struct {
	source  string
	options map[string]option
}

func newSection(source string) section { return section{source, map[string]option{}} }

func (s section) set(name string, o option) error {
	s.options[name].overriddenBy(o)
	if s.options[name] = o; len(s.options) > mostOptions {
		return fmt.Errorf("%s: more than %d settings for one interface; check that it is the right file",
			o.source, mostOptions)
	}
	return nil
}

// settleAll is for a section that a note names as a whole.
func (s section) settleAll() {
	for _, o := range s.options {
		o.statement.settle()
	}
}

// reading takes options out of a section, and keeps what there is to say.
type reading struct {
	section
	notes []string
	err   error // the first
}

// get returns the first of these options that is not empty, and settles it.
func (r *reading) get(names ...string) (found option) {
	for _, name := range names {
		o := r.options[name]
		if o.value = strings.TrimSpace(o.value); found.value == "" {
			found = o
		} else {
			o.overriddenBy(found)
		}
	}
	if found.statement.settle(); found.computed {
		r.fail(found, needsShell)
	}
	return found
}

// ignore gives the cause for options that are left out, and settles those that ask for nothing.
func (r *reading) ignore(cause string, names ...string) {
	for _, name := range names {
		o := r.options[name]
		if o.statement.leaveOut(cause); slices.Contains([]string{"0", "auto", "default", "ECN"}, o.value) {
			o.statement.settle()
		}
	}
}

func (r *reading) note(format string, arguments ...any) {
	r.notes = append(r.notes, fmt.Sprintf(format, arguments...))
}

func (r *reading) fail(o option, cause string) { r.err = cmp.Or(r.err, o.refuse(cause)) }

// isOn reads a switch that is 0 or 1.
func (r *reading) isOn(name string, byDefault bool) bool {
	o := r.get(name)
	if o.value == "" {
		return byDefault
	}
	on, valid := uci.Bool(o.value)
	if !valid {
		r.fail(o, fmt.Sprintf("%.40q is neither 0 nor 1", o.value))
	}
	return on
}

// kbit reads a rate in kbit/s; 0 if it is empty.
func (r *reading) kbit(o option) units.Rate {
	kbit, err := strconv.ParseUint(cmp.Or(o.value, "0"), 10, 64)
	if err != nil {
		r.fail(o, fmt.Sprintf("%.40q is not a whole number of kbit/s; write digits alone, as in 19000", o.value))
	}
	return units.Rate(kbit) * units.Kbit
}

// shaperRate is kbit for a rate that remctl has to shape to.
func (r *reading) shaperRate(o option) units.Rate {
	rate := r.kbit(o)
	if err := checkRate(rate); err != nil {
		r.fail(o, err.Error())
	}
	return rate
}

// require refuses a section that lacks an option, where the other tool would fall back on a guess.
func (r *reading) require(name, example string) option {
	o := r.get(name)
	if o.value == "" {
		r.err = cmp.Or(r.err, fmt.Errorf("%s: it does not give %s; add that, with a value such as %s",
			r.source, name, example))
	}
	return o
}

// interfaceName returns the name that an option gives, as in a configuration file.
func (r *reading) interfaceName(o option) string {
	if err := CheckName(config.Literal(o.value)); err != nil {
		r.fail(o, err.Error())
	}
	return config.Literal(o.value)
}
