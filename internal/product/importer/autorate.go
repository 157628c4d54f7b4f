package importer

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"github.com/remctl/remctl/internal/product/settings"
	"github.com/remctl/remctl/internal/product/settings/config"
)

const autorateDefaults = "defaults.sh"

// Autorate converts cake-autorate's files, each of which describes one line.
func (im Importer) Autorate(paths []string) (entries []Entry, err error) {
	im.begin(Autorate)
	for _, path := range paths {
		sections, err := im.readAutorate(path)
		if err != nil {
			return nil, err
		}
		for _, s := range sections {
			entry, err := im.convertAutorate(&reading{section: s})
			if err != nil {
				return nil, err
			}
			if entries = append(entries, entry); len(entries) > config.MostInterfaces {
				return nil, tooMany(s.source)
			}
		}
	}
	return im.finish(entries)
}

var autorateShowLine = regexp.MustCompile(`(?m)^[ \t]*cake-autorate\.\S+=`)

func (im Importer) readAutorate(path string) (sections []section, err error) {
	name, text, err := im.read(path)
	if err != nil {
		return nil, err
	}
	if uciFileLine.MatchString(text) || autorateShowLine.MatchString(text) {
		parsed, err := im.readUCI(name, text, "cake-autorate")
		for _, from := range parsed {
			s, sectionErr := im.enterUCI(name, from, section.set)
			sections, err = append(sections, s), cmp.Or(err, sectionErr)
		}
		return sections, err
	}
	s, known := newSection(name), variables{}
	if path != stdinPath {
		defaultsName, defaults, err := im.read(filepath.Join(filepath.Dir(path), autorateDefaults))
		if err == nil { // These are the program's and not the user's, so they get no notes.
			err = s.assignAll(new(ledger), defaultsName, defaults, known, nil)
		}
		if err != nil && !errors.Is(err, fs.ErrNotExist) {
			return nil, err
		}
	}
	return []section{s}, s.assignAll(im.ledger, name, shellPrompt.ReplaceAllString(text, ""), known, nil)
}

func (im Importer) convertAutorate(r *reading) (Entry, error) {
	up := r.require("ul_if", "wan")
	if r.err == nil && !r.isOn("enabled", true) && r.err == nil {
		r.settleAll()
		return leftOut(r.source, up.value, "it is disabled"), nil
	}
	if im.isIFB(up.value) {
		r.fail(up, fmt.Sprintf("%.40q is an IFB device; give the interface that faces the line", up.value))
	}
	name, down := r.interfaceName(up), r.get("dl_if")
	if down.value != "" && !im.isIFB(down.value) {
		r.note("downloads were shaped on %.40q; remctl shapes them as they come in on %.40q", down.value, up.value)
	}
	out, in := r.autorateQueue(settings.Egress, "ul"), r.autorateQueue(settings.Ingress, "dl")
	if r.err != nil {
		return Entry{}, r.err
	}
	if !out.shaped() && !in.shaped() {
		r.settleAll()
		return leftOut(r.source, up.value, "both of its rates are 0"), nil
	}
	r.note("the framing and the classes are CAKE's, which this file does not set; " +
		"copy them from what `remctl import sqm` or `remctl import tc` prints")
	t := im.newTable(name, out, in, r.notes)
	if out.minRate > 0 || in.minRate > 0 {
		t.follow(out, in, r.get("reflectors"))
		r.autorateProbes(t, up.value)
	}
	return t.entry(r.source), r.err
}

func (r *reading) autorateQueue(direction settings.Direction, short string) *queue {
	q, key := newQueue(direction), func(level string) string { return level + "_" + short + "_shaper_rate_kbps" }
	if !r.isOn("adjust_"+short+"_shaper_rate", true) {
		r.ignore("that direction is not followed", key("min"), key("max"))
		q.rate = r.shaperRate(r.require(key("base"), "20000"))
		q.note("it is not followed, so it has the base rate; check that against CAKE's bandwidth")
		return q
	}
	r.ignore("remctl finds the rate between the other two", key("base"))
	q.rate = r.shaperRate(r.require(key("max"), "80000"))
	q.setMinRate(r.kbit(r.require(key("min"), "5000")))
	return q
}

// pingArguments matches what remctl needs of the arguments for ping: the interface, and the firewall mark.
var pingArguments = regexp.MustCompile(`^(?:\s*(?:-I\s*(\S+)|(?:-m|-k|--fwmark)[\s=]*(\w+)))+$`)

func (r *reading) autorateProbes(t *table, device string) {
	const method, arguments = "pinger_method", "ping_extra_args"
	if slices.Contains([]string{"fping", "fping-ts", "tsping", "ping"}, r.options[method].value) {
		r.get(method)
	}
	r.ignore("remctl pings the reflectors, so they have to answer that", method)
	r.ignore("remctl sends its probes through the interface; see probe-mark", "ping_prefix_string", arguments)
	match := pingArguments.FindStringSubmatch(strings.TrimSpace(r.options[arguments].value))
	if match == nil || cmp.Or(match[1], device) != device {
		return
	}
	if r.get(arguments); match[2] != "" {
		t.offer("probe-mark", match[2])
	}
}
