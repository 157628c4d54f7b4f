package importer

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/remctl/remctl/internal/product/config"
	"github.com/remctl/remctl/internal/product/settings"
	"github.com/remctl/remctl/internal/units"
)

// queue is what another tool does to one direction of an interface.
type queue struct {
	direction settings.Direction
	rate      units.Rate // 0 if it is not shaped
	framing   framing
	values    settings.Values // among perDirection, and "diffserv"; one that is absent keeps remctl's default
	notes     []string
}

func newQueue(direction settings.Direction) *queue {
	return &queue{direction: direction, values: settings.Values{}}
}

func (q *queue) shaped() bool { return q.rate > 0 }

func (q *queue) note(format string, arguments ...any) {
	traffic := "outgoing: "
	if q.direction == settings.Ingress {
		traffic = "incoming: "
	}
	q.notes = append(q.notes, traffic+fmt.Sprintf(format, arguments...))
}

// perDirection lists the settings in which the two directions may differ. A limit is checked against the target.
var perDirection = []string{"line", "overhead", "mpu", "link-layer", "hosts", "wash", "target", "ecn", "limit"}

// table builds the settings of one interface, keeping them valid at every step.
type table struct {
	values settings.Values
	notes  []string
}

// checkName refuses a name or glob that a configuration file cannot hold.
func checkName(name string) error {
	if !utf8.ValidString(name) {
		return errors.New("TOML cannot hold a name that is not UTF-8; match it with a glob instead")
	}
	return config.CheckName(name)
}

// entry joins two directions, of which at least one is shaped, under a name that has passed checkName.
func (im Importer) entry(source, name string, out, in *queue, notes []string) Entry {
	t := &table{values: settings.Values{}, notes: slices.Clone(notes)}
	if !out.shaped() {
		t.notes = append(t.notes, "outgoing traffic is not shaped, but REM manages its queue if the interface has one")
		// The framing is the line's, so it stands in the main table.
		out = &queue{framing: in.framing, values: settings.Values{}}
	}
	if !in.shaped() {
		in = &queue{framing: out.framing, values: settings.Values{}}
	}
	t.notes = slices.Concat(t.notes, out.notes, in.notes)
	for key, q := range map[string]*queue{settings.Rate: out, settings.IngressRate: in} {
		if q.shaped() {
			t.values[key] = rateText(q.rate)
		}
	}

	header, reason := im.header(name)
	byWords := slices.Equal(out.framing.words(), in.framing.words()) && out.framing.words() != nil
	outValues, inValues := out.framing.values(header, byWords), in.framing.values(header, byWords)
	if !byWords && (out.framing.line.FromIP || in.framing.line.FromIP) {
		t.notes = append(t.notes, fmt.Sprintf("CAKE counts overhead from the IP packet, and remctl from the frame, "+
			"whose header has %d bytes %s", header, reason))
	}
	maps.Copy(outValues, out.values)
	maps.Copy(inValues, in.values)
	for _, setting := range perDirection {
		t.setBoth(setting, outValues[setting], inValues[setting])
	}
	t.setBoth("diffserv", out.values["diffserv"], "")
	t.setBoth("ingress-diffserv", in.values["diffserv"], "")
	return Entry{Source: source, Interface: &config.Interface{Name: name, Values: t.values}, Notes: t.notes}
}

// setBoth sets a value, and another for incoming traffic if that differs. It writes no default that can go unsaid.
func (t *table) setBoth(name, out, in string) {
	setting, _ := settings.Named(name)
	unset, override := cmp.Or(setting.Default, "auto"), settings.IngressPrefix+name
	overrides := setting.Overridable() && t.values.Shapes(settings.Ingress)
	if overrides {
		t.values[override] = unset
	}
	if out != "" && out != unset {
		t.offer(name, out)
	}
	if overrides && in != "" {
		t.offer(override, in)
	}
	if t.values[override] == cmp.Or(t.values[name], unset) {
		delete(t.values, override)
	}
}

// offer sets a value, unless remctl cannot take it along with the others.
func (t *table) offer(key, text string) {
	changed := maps.Clone(t.values)
	changed[key] = text
	if err := changed.Check(); err != nil {
		t.notes = append(t.notes, fmt.Sprintf("%s=%.80q is left out (%v)", key, text, err))
		return
	}
	t.values = changed
}

func rateText(rate units.Rate) string {
	switch bits := int64(rate); {
	case bits%1e6 == 0:
		return fmt.Sprintf("%dmbit", bits/1e6)
	case bits%1e3 == 0:
		return fmt.Sprintf("%dkbit", bits/1e3)
	default:
		return fmt.Sprintf("%dbit", bits)
	}
}

// checkRate refuses a rate that remctl cannot shape to. 0 stands for no shaping.
func checkRate(rate units.Rate) error {
	if rate == 0 {
		return nil
	}
	return errors.Unwrap(settings.Values{settings.Rate: rateText(min(rate, 1e18))}.CheckEach())
}

// bareIPNames matches the usual names of devices that carry IP packets without a link-layer header.
var bareIPNames = regexp.MustCompile(`^(ppp|3g-|pptp-|l2tp-|6in4-|wg|tun|sit\d|ipip|gre\d|rmnet|tailscale)`)

// header returns the size of a device's own header, and how that is known.
func (im Importer) header(name string) (size units.Bytes, reason string) {
	if bareIPNames.MatchString(name) {
		return 0, "on PPP and tunnels"
	}
	if im.Header != nil {
		if size, found := im.Header(name); found {
			return size, "on this device"
		}
	}
	return units.EthernetHeader, "on Ethernet; add 14 to overhead if this is a PPP, tunnel or raw-IP device"
}

func quotedList(words []string) string { return fmt.Sprintf("%.300q", strings.Join(words, " ")) }
