package importer

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/remctl/remctl/internal/product/settings"
	"github.com/remctl/remctl/internal/units"
)

// sqmDirection names SQM's variables for one direction.
type sqmDirection struct {
	direction                             settings.Direction
	rate, defaultRate                     string // in kbit/s
	target, limit, ecn, options, cakeBase string
}

var sqmDirections = [2]sqmDirection{
	{settings.Egress, "UPLINK", "2302", "ETARGET", "ELIMIT", "EECN", "EQDISC_OPTS", "EGRESS_CAKE_OPTS"},
	{settings.Ingress, "DOWNLINK", "14698", "ITARGET", "ILIMIT", "IECN", "IQDISC_OPTS", "INGRESS_CAKE_OPTS"},
}

// formOnly lists the options that only show or hide parts of OpenWrt's web form.
var formOnly = []string{"option qdisc_advanced", "option qdisc_really_really_advanced", "option linklayer_advanced"}

// conversion reads the section of one interface.
type conversion struct {
	reading
	script script
}

func (im Importer) convertSQM(s section) (Entry, error) {
	c := &conversion{reading: reading{section: s}}
	device, enabled := c.get(ifaceVariable), c.get(enabledVariable)
	if enabled.value != "" && enabled.value != "1" {
		s.settleAll()
		return leftOut(s.source, device.value, fmt.Sprintf("it is disabled (%s is not 1)", enabled.name)), c.err
	}
	if device.value == "" {
		return Entry{}, fmt.Errorf("%s: this queue names no interface; give it one, or remove it", s.source)
	}
	name := c.interfaceName(device)
	c.chooseScript()
	out, in := c.queue(sqmDirections[0]), c.queue(sqmDirections[1])
	if c.err != nil {
		return Entry{}, c.err
	}
	if !out.shaped() && !in.shaped() {
		s.settleAll()
		return leftOut(s.source, device.value, "both of its rates are 0"), nil
	}
	for _, variable := range formOnly {
		s.options[variable].statement.settle()
	}
	return im.newTable(name, out, in, c.notes).entry(s.source), nil
}

func (c *conversion) queue(d sqmDirection) *queue {
	q := newQueue(d.direction)
	if q.rate = c.rate(d); q.rate == 0 {
		c.ignore("that direction is not shaped", d.target, d.limit, d.ecn, d.options, d.cakeBase)
		return q
	}
	words, options := c.framing(q), c.get(d.options)
	if !c.script.cake {
		c.plainQdisc(q, d, strings.Fields(options.value))
		return q
	}
	c.ignore("SQM does not pass it to CAKE", "TARGET", d.target, limitVariable, d.limit, d.ecn)
	if err := q.applyCake(slices.Concat(words, c.cakeWords(d), strings.Fields(options.value))); err != nil {
		c.fail(cmp.Or(options, option{name: "CAKE", source: c.source}), err.Error())
	}
	if d.direction == settings.Ingress && c.script.washesInFirewall && c.washesIngress() {
		q.values["wash"] = "true"
	}
	return q
}

func (c *conversion) rate(d sqmDirection) units.Rate {
	o := c.get(d.rate)
	if o.value == "" {
		o.value = d.defaultRate
		key := map[settings.Direction]string{settings.Egress: settings.Rate, settings.Ingress: settings.IngressRate}
		c.notes = append(c.notes, fmt.Sprintf("%s is not given, so it is SQM's default of %s kbit/s; "+
			"check that against the line", key[d.direction], o.value))
	}
	return c.shaperRate(o)
}

// framing follows get_cake_lla_string, get_stab_string and get_htb_adsll_string in SQM's functions.sh.
// It returns the words that go to CAKE, or sets the queue's size table.
func (c *conversion) framing(q *queue) (cakeWords []string) {
	layer, mechanism := c.get("LINKLAYER"), strings.ToLower(cmp.Or(c.get("LLAM").value, "default"))
	kind := strings.ToLower(cmp.Or(layer.value, "none"))
	if !slices.Contains([]string{"none", "ethernet", "atm", "adsl", "ptm"}, kind) {
		c.fail(layer, fmt.Sprintf("%.40q is not one of none, ethernet, atm", layer.value))
	}
	byCake := c.script.cake && (mechanism == "default" || mechanism == "cake")
	byTable := mechanism == "tc_stab" || (!c.script.cake && (mechanism == "default" || mechanism == "htb_private"))
	switch {
	case kind == "none":
		c.ignore("SQM ignores it without a link layer", "OVERHEAD", "STAB_MPU")
		return nil
	case !byCake && !byTable:
		c.ignore(fmt.Sprintf("the mechanism %.40q does nothing with this qdisc", mechanism), "OVERHEAD", "STAB_MPU")
		return nil
	}
	framing := units.Framing{Overhead: c.size("OVERHEAD", -64), MPU: c.size("STAB_MPU", 0)}
	switch {
	case kind == "atm" || (kind == "adsl" && byTable):
		framing.LinkLayer = units.ATM
	case kind != "ethernet":
		q.note("%v is left out: SQM knows only ethernet and atm", layer)
	}
	if byTable {
		q.framing.sizeTable = framing
		return nil
	}
	return strings.Fields(fmt.Sprintf("%s overhead %d mpu %d", framing.LinkLayer, framing.Overhead, framing.MPU))
}

func (c *conversion) size(variable string, least int) units.Bytes {
	o, most := c.get(variable), 512
	if c.script.cake {
		most = 256
	}
	size, err := parseSize(cmp.Or(o.value, "0"), least, most)
	if err != nil {
		c.fail(o, err.Error())
	}
	return size
}
