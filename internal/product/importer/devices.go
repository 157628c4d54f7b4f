package importer

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/remctl/remctl/internal/product/settings"
	"github.com/remctl/remctl/internal/product/settings/config"
	"github.com/remctl/remctl/internal/units"
)

// device is what a tc script or networkd says about one network device.
type device struct {
	name       string // as in a configuration file
	source     string // where its CAKE, or else the device, appears
	hasCake    bool
	multiqueue bool     // it is cake_mq
	words      []string // CAKE's options
	sizeTable  units.Framing
	notes      []string

	isIFB        bool
	hasIngress   bool    // it has an ingress or clsact qdisc
	hasFilters   bool    // the input shows the redirect of its incoming traffic
	ifb          *device // to which its incoming traffic is redirected
	restoresDSCP bool    // of its incoming packets, with ctinfo

	ingressQdiscs []*statement // they are settled if it hasFilters
	ofCake        []*statement // they are settled with its CAKE
	ofIngress     []*statement // they are settled with the CAKE of its ifb
	ownCtinfo     []*statement // filters of its outgoing traffic, which on an IFB device is an interface's incoming
}

// devices keeps them in the order in which they appear.
type devices struct {
	*ledger
	all    []*device
	byName map[string]*device
	shaper bool // a qdisc other than CAKE has a rate
}

func (d *devices) named(name, source string) (*device, error) {
	if found := d.byName[name]; found != nil {
		return found, nil
	}
	if err := CheckName(name); err != nil {
		return nil, fmt.Errorf("%s: the device's name: %w", source, err)
	}
	if len(d.all) == 2*config.MostInterfaces { // each interface may have an IFB device
		return nil, tooMany(source)
	}
	if d.byName == nil {
		d.byName = map[string]*device{}
	}
	d.byName[name] = &device{name: name, source: source}
	d.all = append(d.all, d.byName[name])
	return d.byName[name], nil
}

func (d *device) note(text string) {
	d.notes = appendNew(d.notes, text)
}

func settle(lists ...[]*statement) {
	for _, s := range slices.Concat(lists...) {
		s.settle()
	}
}

func (d *devices) where(test func(*device) bool) []*device {
	return slices.DeleteFunc(slices.Clone(d.all), func(x *device) bool { return !test(x) })
}

func (d *devices) feeding(ifb *device) []*device {
	return d.where(func(x *device) bool { return x.ifb == ifb })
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
	im.pairIFBs(d)
	for _, ifb := range d.where(func(x *device) bool { return x.isIFB && x.hasCake }) {
		switch owners := d.feeding(ifb); len(owners) {
		case 0:
			candidates := cmp.Or(namesOf(d.where((*device).lacksIFB)), "that interface")
			entries = append(entries, leftOut(ifb.source, ifb.name, "nothing shows whose incoming traffic it carries; "+
				"give its bandwidth as the ingress-rate of "+candidates))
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
	if settle(d.ofCake); d.ifb != nil && d.ifb.hasCake {
		notes, in.mirrors = slices.Concat(notes, d.ifb.notes), d.restoresDSCP || len(d.ifb.ownCtinfo) > 0
		settle(d.ofIngress, d.ifb.ofCake, d.ifb.ownCtinfo)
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
	return im.newTable(d.name, out, in, notes).entry(d.source), nil
}
