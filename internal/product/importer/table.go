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

	"github.com/remctl/remctl/internal/product/settings"
	"github.com/remctl/remctl/internal/product/settings/config"
	"github.com/remctl/remctl/internal/units"
)

// queue is what another tool does to one direction of an interface.
type queue struct {
	direction settings.Direction
	rate      units.Rate // 0 if it is not shaped
	minRate   units.Rate // 0 if it does not follow the line
	mirrors   bool       // incoming packets get the DSCP of their connection's outgoing ones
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
	name   string
	values settings.Values
	notes  []string
	rules  int // that have been offered
}

func (t *table) note(format string, arguments ...any) {
	t.notes = append(t.notes, fmt.Sprintf(format, arguments...))
}

func (t *table) entry(source string) Entry {
	return Entry{Source: source, Interface: &config.Interface{Name: t.name, Values: t.values}, Notes: t.notes}
}

// CheckName refuses a name or glob that a configuration file cannot hold.
func CheckName(name string) error {
	if !utf8.ValidString(name) {
		return errors.New("TOML cannot hold a name that is not UTF-8; match it with a glob instead")
	}
	return config.CheckName(name)
}

// newTable joins two directions, of which at least one is shaped, under a name that has passed CheckName.
func (im Importer) newTable(name string, out, in *queue, notes []string) *table {
	t := &table{name: name, values: settings.Values{}, notes: slices.Clone(notes)}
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
			t.values[key] = RateText(q.rate)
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
	t.chooseHosts(outValues, inValues, out.rate > in.rate && in.shaped())
	for _, setting := range perDirection {
		t.setBoth(setting, outValues[setting], inValues[setting])
	}
	t.setBoth("diffserv", out.values["diffserv"], "")
	t.setBoth("ingress-diffserv", in.values["diffserv"], "")
	switch {
	case !in.mirrors:
	case in.values["diffserv"] == string(settings.BestEffort):
		t.note("ctinfo is left out: incoming traffic has no classes")
	default:
		t.offer("ingress-diffserv", string(settings.Mirror))
	}
	return t
}

// usersName matches the usual names of interfaces that face the users.
var usersName = regexp.MustCompile(`^(br[-_]|lan|phy\d+-ap|iot|dmz)|guest`)

// chooseHosts finds the users' end where the other tool was not told it. CAKE's default isolates both ends.
func (t *table) chooseHosts(out, in settings.Values, sendsMore bool) {
	const key, remote = "hosts", string(settings.HostsRemote)
	switch {
	case out[key] != "" || in[key] != "":
		if out[key] == remote {
			in[key] = cmp.Or(in[key], remote)
		} else if in[key] == remote {
			out[key] = cmp.Or(out[key], remote)
		}
	case usersName.MatchString(t.name) && !strings.Contains(t.name, "wan"):
		out[key], in[key] = remote, remote
		t.note("by its name it faces the users, so hosts is remote; remove that if it faces the Internet")
	case sendsMore || strings.HasPrefix(t.name, "br") || strings.HasPrefix(t.name, "wl"):
		t.note(`if it faces the users and not the Internet, add hosts = "remote"`)
	}
}

// classes returns the set of classes for outgoing traffic.
func (t *table) classes() settings.DiffServ {
	resolved, _ := t.values.Resolve(settings.Egress)
	return resolved.DiffServ
}

// addRules adds rules to those of a setting, or none of them if remctl cannot take them all.
func (t *table) addRules(name string, rules []string) error {
	const mostRules = 2000 // each addition checks all rules again
	if t.rules += len(rules); t.rules > mostRules {
		return fmt.Errorf("an import makes at most %d rules", mostRules)
	}
	all := t.values.Rules(name)
	for _, rule := range rules {
		all = appendNew(all, rule)
	}
	changed := maps.Clone(t.values)
	changed[name] = strings.Join(all, "\n")
	if err := changed.Check(); err != nil {
		return err
	}
	t.values = changed
	return nil
}

func appendNew(list []string, text string) []string {
	if slices.Contains(list, text) {
		return list
	}
	return append(list, text)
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

// RateText writes a rate as a setting takes it.
func RateText(rate units.Rate) string {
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
	return errors.Unwrap(settings.Values{settings.Rate: RateText(min(rate, 1e18))}.CheckEach())
}

// bareIPNames matches the usual names of devices that carry IP packets without a link-layer header.
var bareIPNames = regexp.MustCompile(`^(ppp|3g-|pptp-|l2tp-|6in4-|wg|tun|sit\d|ipip|gre\d|rmnet|tailscale)`)

// header returns the size of a device's own header, and how that is known.
func (im Importer) header(name string) (size units.Bytes, reason string) {
	if bareIPNames.MatchString(name) {
		return 0, "on PPP and tunnels"
	}
	if device := im.lookUp(name); device.Found {
		return device.Header, "on this device"
	}
	return units.EthernetHeader, "on Ethernet; add 14 to overhead if this is a PPP, tunnel or raw-IP device"
}

func quotedList(words []string) string { return fmt.Sprintf("%.300q", strings.Join(words, " ")) }
