package importer

import (
	"fmt"
	"slices"
	"strings"

	"github.com/remctl/remctl/internal/product/config"
	"github.com/remctl/remctl/internal/product/settings"
	"github.com/remctl/remctl/internal/units"
)

// device is what a tc script or networkd says about one network device.
type device struct {
	name      string // as in a configuration file
	source    string // where its CAKE, or else the device, appears
	hasCake   bool
	words     []string // CAKE's options
	sizeTable units.Framing
	notes     []string

	isIFB      bool
	hasIngress bool    // it has an ingress or clsact qdisc
	ifb        *device // to which its incoming traffic is redirected
}

// devices keeps them in the order in which they appear.
type devices struct {
	all    []*device
	byName map[string]*device
	unread string // where a script includes another file
}

func (d *devices) named(name, source string) (*device, error) {
	if found := d.byName[name]; found != nil {
		return found, nil
	}
	if err := checkName(name); err != nil {
		return nil, fmt.Errorf("%s: the device's name: %w", source, err)
	}
	if len(d.all) == 2*config.MostInterfaces { // each interface may have an IFB device
		return nil, tooMany(source)
	}
	if d.byName == nil {
		d.byName = map[string]*device{}
	}
	d.byName[name] = &device{name: name, source: source, isIFB: strings.HasPrefix(name, "ifb")}
	d.all = append(d.all, d.byName[name])
	return d.byName[name], nil
}

func (d *device) note(text string) {
	if len(d.notes) < mostOptions && !slices.Contains(d.notes, text) {
		d.notes = append(d.notes, text)
	}
}

func (d *devices) where(test func(*device) bool) []*device {
	return slices.DeleteFunc(slices.Clone(d.all), func(x *device) bool { return !test(x) })
}

func (d *devices) feeding(ifb *device) []*device {
	return d.where(func(x *device) bool { return x.ifb == ifb })
}

// pairIFBs finds the interface of each IFB device for which no filter shows one: by a name such as
// ifb4eth0, or because just one IFB device and one interface with an ingress qdisc are left.
func (d *devices) pairIFBs() {
	unpaired := func(x *device) bool { return x.isIFB && x.hasCake && len(d.feeding(x)) == 0 }
	for _, ifb := range d.where(unpaired) {
		if len(ifb.name) <= len("ifb4") || !strings.ContainsAny(ifb.name[3:4], "4-_") {
			continue
		}
		name := ifb.name[4:]
		// SQM cuts the name to the 15 bytes that the kernel allows.
		longer := d.where(func(x *device) bool { return len(ifb.name) == 15 && strings.HasPrefix(x.name, name) })
		if len(longer) == 1 {
			name = longer[0].name
		}
		if len(longer) <= 1 && strings.Trim(name, "0123456789") != "" { // ifb40 is only a number
			if owner, err := d.named(name, ifb.source); err == nil && owner.ifb == nil && !owner.isIFB {
				owner.ifb = ifb
			}
		}
	}
	ifbs := d.where(unpaired)
	owners := d.where(func(x *device) bool { return x.hasIngress && x.ifb == nil && !x.isIFB })
	if len(ifbs) == 1 && len(owners) == 1 {
		owners[0].ifb = ifbs[0]
		owners[0].notes = append(owners[0].notes,
			ifbs[0].name+" is taken to carry its incoming traffic, since no other interface has an ingress qdisc")
	}
}

// queue returns what the device's CAKE does. Without one, the queue is not shaped.
func (d *device) queue(direction settings.Direction) (*queue, error) {
	q := newQueue(direction)
	if d == nil || !d.hasCake {
		return q, nil
	}
	q.framing.sizeTable = d.sizeTable
	if err := q.applyCake(d.words); err != nil {
		return nil, fmt.Errorf("%s: %w", d.source, err)
	}
	return q, nil
}

func (im Importer) convertDevices(d *devices) (entries []Entry, err error) {
	d.pairIFBs()
	for _, ifb := range d.where(func(x *device) bool { return x.isIFB && x.hasCake }) {
		switch owners := d.feeding(ifb); len(owners) {
		case 0:
			entries = append(entries, leftOut(ifb.source, ifb.name,
				"nothing shows whose incoming traffic it carries; give its bandwidth as that interface's ingress-rate"))
		case 1:
		default:
			entries = append(entries, leftOut(ifb.source, ifb.name,
				"several interfaces share it, and remctl shapes each alone; give each an ingress-rate"))
			for _, owner := range owners {
				owner.ifb = nil
			}
		}
	}
	for _, x := range d.where(func(x *device) bool { return !x.isIFB }) {
		entry, err := im.convertDevice(x)
		if err != nil {
			return nil, err
		}
		if entry.Interface != nil || len(entry.Notes) > 0 {
			entries = append(entries, entry)
		}
	}
	return entries, nil
}

func (im Importer) convertDevice(d *device) (Entry, error) {
	out, err := d.queue(settings.Egress)
	if err != nil {
		return Entry{}, err
	}
	in, err := d.ifb.queue(settings.Ingress)
	if err != nil {
		return Entry{}, err
	}
	notes := d.notes
	if d.ifb != nil {
		notes = slices.Concat(notes, d.ifb.notes)
	}
	const unlimited = "the CAKE on %q is left out: it has no bandwidth"
	if d.hasCake && !out.shaped() {
		notes = append(notes, fmt.Sprintf(unlimited, d.name))
	}
	if d.ifb != nil && d.ifb.hasCake && !in.shaped() {
		notes = append(notes, fmt.Sprintf(unlimited, d.ifb.name))
	}
	if !out.shaped() && !in.shaped() {
		return Entry{Source: d.source, Notes: notes}, nil
	}
	return im.entry(d.source, d.name, out, in, notes), nil
}
