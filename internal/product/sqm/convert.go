package sqm

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"
	"unicode/utf8"

	"github.com/remctl/remctl/internal/product/config"
	"github.com/remctl/remctl/internal/product/settings"
)

// The rates of sqm-scripts, in kbit/s, where no file gives one. Its other defaults are remctl's too.
const (
	defaultUplink   = "2302"
	defaultDownlink = "14698"
)

// conversion takes options out of a queue. What remains has no counterpart.
type conversion struct {
	queue
	values settings.Values
	notes  []string
	err    error // the first
}

func convert(q queue) (Entry, error) {
	c := &conversion{queue: q, values: settings.Values{}}
	name, enabled := c.take(ifaceVariable), c.take(enabledVariable)
	leftOut := func(cause string) (Entry, error) {
		return Entry{Source: q.source, Notes: []string{fmt.Sprintf("%q is left out: %s", name.value, cause)}}, c.err
	}
	if enabled.value != "" && enabled.value != "1" {
		return leftOut(fmt.Sprintf("it is disabled (%s is not 1)", enabled.name))
	}
	table := &config.Interface{Name: config.Literal(name.value), Values: c.values}
	switch err := config.CheckName(table.Name); {
	case name.value == "":
		return Entry{}, fmt.Errorf("%s: this queue names no interface; give it one, or remove it", q.source)
	case !utf8.ValidString(name.value):
		return Entry{}, name.refuse("TOML cannot hold a name that is not UTF-8; match it with a glob instead")
	case err != nil:
		return Entry{}, name.refuse(err.Error())
	}

	c.rate(settings.Rate, "UPLINK", defaultUplink)
	c.rate(settings.IngressRate, "DOWNLINK", defaultDownlink)
	if len(c.values) == 0 {
		return leftOut("both of its rates are 0")
	}
	if !c.values.Shapes(settings.Egress) {
		c.note("outgoing traffic is not shaped, but REM manages its queue if the interface has one")
	}
	c.framing()
	target := c.take("TARGET")
	c.perDirection("target", c.takeOr("ETARGET", target), c.takeOr("ITARGET", target), c.target)
	c.perDirection("ecn", c.take("EECN"), c.take("IECN"), c.ecn)
	limit := c.take(limitVariable)
	c.perDirection("limit", c.takeOr("ELIMIT", limit), c.takeOr("ILIMIT", limit), func(o option) string { return o.value + "p" })
	c.listRest()
	return Entry{Source: q.source, Interface: table, Notes: c.notes}, c.err
}

func (c *conversion) take(variable string) option {
	o := c.options[variable]
	delete(c.options, variable)
	if o.value = strings.TrimSpace(o.value); o.computed {
		c.fail(o, "only a shell could work this value out; write the result in its place")
	}
	return o
}

// takeOr treats an empty value as none, as SQM does.
func (c *conversion) takeOr(variable string, fallback option) option {
	if o := c.take(variable); o.value != "" {
		return o
	}
	return fallback
}

func (c *conversion) fail(o option, cause string) { c.err = cmp.Or(c.err, o.refuse(cause)) }

func (c *conversion) note(text string) { c.notes = append(c.notes, text) }

func (o option) String() string { return fmt.Sprintf("%s=%.80q", o.name, o.value) }

// offer sets a value, unless remctl cannot take it along with the others.
func (c *conversion) offer(key, text string, from option) {
	c.values[key] = text
	if err := c.values.Check(); err != nil {
		delete(c.values, key)
		c.note(fmt.Sprintf("%v is left out (%v)", from, err))
	}
}

func (c *conversion) rate(key, variable, fallback string) {
	o := c.take(variable)
	if o.value == "" {
		o.value = fallback
		c.note(fmt.Sprintf("%s is not given, so it is SQM's default of %s kbit/s; check that against the line", key, fallback))
	}
	kbit, err := strconv.ParseUint(o.value, 10, 64)
	switch {
	case err != nil:
		c.fail(o, fmt.Sprintf("%.40q is not a whole number of kbit/s; write digits alone, as in 19000", o.value))
	case kbit == 0:
	case kbit%1000 == 0:
		c.values[key] = fmt.Sprintf("%dmbit", kbit/1000)
	default:
		c.values[key] = fmt.Sprintf("%dkbit", kbit)
	}
	if err := c.values.CheckEach(); err != nil {
		c.fail(o, err.Error())
	}
}

func (c *conversion) listRest() {
	var rest []string
	for _, variable := range slices.Sorted(maps.Keys(c.options)) {
		if o := c.options[variable]; o.value != "" {
			rest = append(rest, o.String())
		}
	}
	if len(rest) > 0 {
		c.note("no counterpart: " + strings.Join(rest, ", "))
	}
}
