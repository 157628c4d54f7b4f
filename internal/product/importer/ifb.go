package importer

import (
	"fmt"
	"regexp"
	"slices"
	"strings"
)

// What the usual names of devices tell.
var (
	ifbName = regexp.MustCompile(`^ifb|[-_]ifb\d*$`)
	ifbOf   = regexp.MustCompile(`^ifb[-4_](.+)`)
	// downloadName matches wandown, dl-wan, wan_in and the like.
	downloadName = regexp.MustCompile(`ifb|down|ingress|(^|[-_.\d]|wan)(dl|in|rx)($|[-_.\d])|^(dl|rx)`)
	hardwareName = regexp.MustCompile(`^(br|pppoe)-|` +
		`^(eth|en|em|wl|ww|usb|br|lan|wan|dsl|ptm|nas|bond|vlan|veth|ppp|tun|tap|wg|phy)[a-z]?(\d[\w.]*|\.\d+)?$`)
)

// isIFB reports whether a device is an IFB device by its name, or on this host.
func (im Importer) isIFB(name string) bool { return ifbName.MatchString(name) || im.lookUp(name).IsIFB }

// looksLikeIFB reports whether a device is named for downloads, or set up for them and not named as hardware is.
func (d *device) looksLikeIFB() bool {
	setUp := slices.Contains(d.words, "ingress") || slices.Contains(d.words, "dual-dsthost")
	return !d.hasIngress && (downloadName.MatchString(d.name) || (setUp && !hardwareName.MatchString(d.name)))
}

// lacksIFB reports whether a device's incoming traffic may go to an IFB device that is not known.
func (d *device) lacksIFB() bool { return d.hasIngress && d.ifb == nil && !d.isIFB }

// pairIFBs finds the interface of each IFB device for which no filter shows one: by a name such as ifb4eth0, or because
// just one interface is left that it could be. It takes no interface that is neither in the input nor on this host.
func (im Importer) pairIFBs(d *devices) {
	for _, x := range d.all {
		x.isIFB = x.isIFB || im.isIFB(x.name)
	}
	guesses := len(d.where((*device).lacksIFB)) > 0
	unpaired := func(x *device) bool {
		return x.hasCake && (x.isIFB || (guesses && x.looksLikeIFB())) && len(d.feeding(x)) == 0
	}
	for _, ifb := range d.where(unpaired) {
		if owner := im.ownerByName(d, ifb); owner != nil {
			owner.pair(ifb, "its name says so")
		}
	}
	ifbs, owners := d.where(unpaired), d.where((*device).lacksIFB)
	if shaped := slices.DeleteFunc(slices.Clone(owners), func(x *device) bool { return !x.hasCake }); len(shaped) > 0 {
		owners = shaped
	}
	if len(ifbs) == 1 && len(owners) == 1 {
		owners[0].pair(ifbs[0], "it is the only one that could")
		return
	}
	for _, x := range d.where(func(x *device) bool { return x.hasCake && !x.hasIngress && !x.isIFB }) {
		switch {
		case len(owners) == 0:
		case x.looksLikeIFB():
			x.isIFB = true // which leaves it out, with a note
		case !hardwareName.MatchString(x.name):
			x.note(fmt.Sprintf("if %q is an IFB device, remove this table, and give its rate as the ingress-rate of %s",
				x.name, namesOf(owners)))
		}
	}
}

func (d *device) pair(ifb *device, reason string) {
	if ifb.name != "ifb4"+d.name && ifb.name != "ifb-"+d.name {
		d.note(fmt.Sprintf("%s is taken to carry its incoming traffic, since %s", ifb.name, reason))
	}
	d.ifb, ifb.isIFB = ifb, true
}

// ownerByName returns the interface after which an IFB device is named, or nil.
func (im Importer) ownerByName(d *devices, ifb *device) *device {
	if match := ifbOf.FindStringSubmatch(ifb.name); match != nil {
		name := match[1]
		// SQM cuts the name to the 15 bytes that the kernel allows.
		owners := d.where(func(x *device) bool {
			return x.name == name || (len(ifb.name) == 15 && strings.HasPrefix(x.name, name))
		})
		if len(owners) == 0 && im.lookUp(name).Found {
			if owner, err := d.named(name, ifb.source); err == nil {
				owners = append(owners, owner)
			}
		}
		if len(owners) == 1 && owners[0].ifb == nil && !owners[0].isIFB {
			return owners[0]
		}
	}
	// Of wan and wan2, wan2down belongs to the latter.
	var owner *device
	for _, x := range d.where((*device).lacksIFB) {
		before, after, found := strings.Cut(ifb.name, x.name)
		isWhole := found && strings.TrimLeft(after, "0123456789") == after
		if isWhole && downloadName.MatchString(before+after) && (owner == nil || len(x.name) > len(owner.name)) {
			owner = x
		}
	}
	return owner
}

func namesOf(all []*device) string {
	var names []string
	for _, x := range all {
		names = append(names, x.name)
	}
	return fmt.Sprintf("%.200s", strings.Join(names, " or "))
}
