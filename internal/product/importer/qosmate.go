package importer

import (
	"cmp"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/remctl/remctl/internal/product/settings"
	"github.com/remctl/remctl/internal/units"
)

// qosmate is QoSmate's file. Its defaults are those of release 1.2.
type qosmate struct {
	reading // of the sections that come once; the options of autorate have that word and a point before them

	rules, limits, sets []section
	ofSets              []*statement // that the rule at hand has used
}

// QoSmate converts /etc/config/qosmate, or the output of "uci show qosmate".
func (im Importer) QoSmate(paths []string) (entries []Entry, err error) {
	im.begin(QoSmate)
	for _, path := range paths {
		q, err := im.readQoSmate(path)
		if err != nil {
			return nil, err
		}
		entry := im.convertQoSmate(q)
		if q.err != nil {
			return nil, q.err
		}
		entries = append(entries, entry)
	}
	return im.finish(entries)
}

func (im Importer) readQoSmate(path string) (*qosmate, error) {
	name, text, err := im.read(path)
	if err != nil {
		return nil, err
	}
	parsed, err := im.readUCI(name, text, "qosmate")
	if err != nil {
		return nil, err
	}
	q := &qosmate{reading: reading{section: newSection(name)}}
	lists := map[string]*[]section{"rule": &q.rules, "ratelimit": &q.limits, "ipset": &q.sets}
	for _, from := range parsed {
		set := section.set
		switch {
		case from.Name == "autorate":
			set = func(_ section, key string, o option) error { return q.set("autorate."+key, o) }
		case slices.Contains([]string{"global", "settings", "advanced", "hfsc", "cake"}, from.Name):
			set = func(_ section, key string, o option) error { return q.set(key, o) }
		}
		s, err := im.enterUCI(name, from, set)
		if err != nil {
			return nil, err
		}
		if list := lists[from.Type]; list != nil {
			if *list = append(*list, s); len(*list) > mostOptions {
				return nil, fmt.Errorf("%s: more than %d sections of this type", s.source, mostOptions)
			}
		}
	}
	return q, nil
}

// qosmateDirection names QoSmate's options for one direction.
type qosmateDirection struct {
	direction                            settings.Direction
	rate, wash, suffix, short, isolation string
}

var qosmateDirections = [2]qosmateDirection{
	{settings.Egress, "UPRATE", "WASHDSCPUP", "_EGRESS", "ul", "dual-srchost"},
	{settings.Ingress, "DOWNRATE", "WASHDSCPDOWN", "_INGRESS", "dl", "dual-dsthost"},
}

func (im Importer) convertQoSmate(q *qosmate) Entry {
	wan := q.require("WAN", "eth1")
	if !q.isOn("enabled", true) {
		q.note("QoSmate is disabled, but its settings are converted")
	}
	name, root := q.interfaceName(wan), q.get("ROOT_QDISC")
	if !slices.Contains([]string{"", "hfsc", "hybrid", "htb", "cake"}, root.value) {
		q.fail(root, fmt.Sprintf("%.40q is not one of hfsc, hybrid, htb, cake", root.value))
	}
	var queues [2]*queue
	for index, d := range qosmateDirections {
		queues[index] = q.queue(d, root.value == "cake")
	}
	out, in := queues[0], queues[1]
	if !out.shaped() && !in.shaped() {
		q.fail(q.get("UPRATE"), "both rates are 0; give the line's")
	}
	if q.err != nil {
		return Entry{}
	}
	if root.value != "cake" {
		q.note("the classes of %s become diffserv4", cmp.Or(root.value, "hfsc"))
	}
	follows := q.isOn("autorate.enabled", false)
	for index, d := range qosmateDirections {
		if follows {
			q.autorate(queues[index], d)
		}
	}
	q.explainRest(root.value == "cake", follows)
	in.mirrors = true // QoSmate always restores the DSCP of incoming packets with ctinfo
	t := im.newTable(name, out, in, q.notes)
	if out.minRate > 0 || in.minRate > 0 {
		t.follow(out, in, q.get("autorate.reflectors"))
	}
	q.convertLimits(t)
	q.convertRules(t)
	return t.entry(q.source)
}

func (q *qosmate) queue(d qosmateDirection, isCake bool) *queue {
	shaper := newQueue(d.direction)
	rate, washes := q.shaperRate(q.require(d.rate, "45000")), q.isOn(d.wash, true)
	if isCake {
		extra := q.get("EXTRA_PARAMETERS" + d.suffix)
		if err := shaper.applyCake(append(q.cakeWords(d), strings.Fields(extra.value)...)); err != nil {
			q.fail(cmp.Or(extra, option{name: "CAKE", source: q.source}), err.Error())
		}
	} else {
		shaper.framing.sizeTable, shaper.values["diffserv"] = q.sizeTable(), string(settings.DiffServ4)
	}
	if shaper.rate = cmp.Or(shaper.rate, rate); washes {
		shaper.values["wash"] = "true"
	}
	return shaper
}

// atmPreset matches the presets that QoSmate takes for ADSL.
var atmPreset = regexp.MustCompile(`atm|adsl|pppoa|pppoe|bridged|ipoa|^conservative$`)

// preset returns the line's word for CAKE and its overhead. QoSmate overrides most of CAKE's own overheads.
func (q *qosmate) preset() (word string, overhead units.Bytes) {
	given := q.get("COMMON_LINK_PRESETS")
	switch word = given.value; {
	case atmPreset.MatchString(word):
		overhead = 44
	case word == "docsis":
		overhead = 25
	case word == "cake-ethernet":
		overhead = 38
	case word == "raw":
	default:
		if word != "" && word != "ethernet" {
			q.notes = appendNew(q.notes, fmt.Sprintf("%v is read as ethernet, as QoSmate does", given))
		}
		word, overhead = "ethernet", 40
	}
	return word, overhead
}

func (q *qosmate) size(name string, least int, byDefault units.Bytes) units.Bytes {
	o := q.get(name)
	size, err := parseSize(cmp.Or(o.value, strconv.Itoa(int(byDefault))), least, 256)
	if err != nil {
		q.fail(o, err.Error())
	}
	return size
}

// sizeTable follows get_tc_overhead_params in qosmate.sh.
func (q *qosmate) sizeTable() units.Framing {
	word, overhead := q.preset()
	framing := units.Framing{Overhead: q.size("OVERHEAD", -64, overhead)}
	if atmPreset.MatchString(word) {
		framing.LinkLayer, framing.MPU = units.ATM, 68
	}
	return framing
}

// cakeWords follows setup_cake and get_cake_link_params in qosmate.sh.
func (q *qosmate) cakeWords(d qosmateDirection) []string {
	words := []string{cmp.Or(q.get("PRIORITY_QUEUE"+d.suffix).value, "diffserv4")}
	if q.isOn("NAT"+d.suffix, true); q.isOn("HOST_ISOLATION", true) { // remctl always sees through NAT
		words = append(words, d.isolation)
	}
	if word, overhead := q.preset(); word == "cake-ethernet" {
		q.ignore("QoSmate ignores it with cake-ethernet", "OVERHEAD")
		words = append(words, "ethernet")
	} else {
		words = append(words, word, "overhead", strconv.Itoa(int(q.size("OVERHEAD", -64, overhead))))
	}
	if q.get("MPU").value != "" {
		words = append(words, "mpu", strconv.Itoa(int(q.size("MPU", 0, 0))))
	}
	return append(words, strings.Fields(q.get("ETHER_VLAN_KEYWORD").value+" "+q.get("LINK_COMPENSATION").value)...)
}

// autorate sets the range in which a queue follows the line, by default from 25 % to 105 % of its rate.
func (q *qosmate) autorate(shaper *queue, d qosmateDirection) {
	key := func(level string) string { return "autorate." + level + "_" + d.short + "_rate" }
	q.ignore("remctl finds the rate between the other two", key("base"))
	percent := func(part int64) units.Rate { return units.Rate(int64(shaper.rate/units.Kbit)*part/100) * units.Kbit }
	if !shaper.shaped() {
		return
	}
	least, most := cmp.Or(q.kbit(q.get(key("min"))), percent(25)), q.shaperRate(q.get(key("max")))
	if most > 0 {
		shaper.note("%s becomes the rate, in place of %s of %s", most, d.rate, shaper.rate)
	}
	shaper.rate = cmp.Or(most, min(percent(105), settings.FastestRate))
	shaper.setMinRate(least)
}

// explainRest gives causes for the options that most files have.
func (q *qosmate) explainRest(isCake, follows bool) {
	for name, o := range q.options {
		switch {
		case o.value == "0" && strings.ToUpper(name) == name:
			o.statement.settle() // a switch that is off
		case strings.HasPrefix(name, "autorate.") && !follows:
			q.ignore("autorate is off", name)
		}
	}
	q.ignore("remctl does not cap the download by the upload", "BWMAXRATIO")
	if !isCake {
		q.ignore("QoSmate uses it only with CAKE", "PRIORITY_QUEUE_INGRESS", "PRIORITY_QUEUE_EGRESS", "HOST_ISOLATION",
			"NAT_INGRESS", "NAT_EGRESS", "MPU", "LINK_COMPENSATION", "ETHER_VLAN_KEYWORD")
	}
	q.options["ACK_FILTER_EGRESS"].statement.leaveOut("remctl has no ACK filter")
}
