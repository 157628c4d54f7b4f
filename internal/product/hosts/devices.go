package hosts

import (
	"cmp"
	"net/netip"
	"slices"
	"time"

	"github.com/remctl/remctl/internal/flows"
	"github.com/remctl/remctl/internal/product/settings"
	"github.com/remctl/remctl/internal/product/system/neighbours"
)

const (
	mostAddresses = 1 << 15
	// Past this, a device's oldest address gives way.
	mostAddressesOfMAC = 256
	// The kernel forgets an entry that it has not used lately, although an offloaded flow may still have the address.
	keptAfterLeaving = time.Hour

	// A device may have a second IPv4 address, or a former one. With more it is a repeater or answers for others.
	mostIPv4OfDevice = 2
	// Privacy addresses are many, so IPv6 shows that only together with the claim to be a router.
	mostIPv6OfRouter = 8
)

// Devices groups the neighbours' addresses by their MAC addresses. Hosts behind another router are no neighbours, and
// so stay apart. The zero Devices has none.
type Devices struct {
	members map[netip.Addr]*member
	byMAC   map[flows.MAC][]*member // oldest first
	changed map[netip.Addr]bool     // since the last Settle
}

type member struct {
	neighbours.Neighbour
	leftAt time.Duration // 0 while it is in the kernel's table
}

// Has reports whether the address is that of a device.
func (d *Devices) Has(address netip.Addr) bool { return d.members[address] != nil }

// Note takes an entry of the neighbour table.
func (d *Devices) Note(n neighbours.Neighbour, now time.Duration) {
	if d.members == nil {
		*d = Devices{map[netip.Addr]*member{}, map[flows.MAC][]*member{}, map[netip.Addr]bool{}}
	}
	switch known := d.members[n.Address]; {
	case n.MAC == flows.MAC{}:
		if known != nil {
			known.leftAt = cmp.Or(known.leftAt, now)
		}
	case known == nil:
		d.add(n)
	case known.MAC != n.MAC:
		d.remove(known)
		d.add(n)
	case known.IsRouter != n.IsRouter:
		*known = member{Neighbour: n}
		d.touch(n.MAC)
	default:
		known.leftAt = 0
	}
}

func (d *Devices) add(n neighbours.Neighbour) {
	if siblings := d.byMAC[n.MAC]; len(siblings) == mostAddressesOfMAC {
		d.remove(siblings[0])
	}
	if len(d.members) < mostAddresses {
		d.members[n.Address] = &member{Neighbour: n}
		d.byMAC[n.MAC] = append(d.byMAC[n.MAC], d.members[n.Address])
		d.touch(n.MAC)
	}
}

func (d *Devices) remove(gone *member) {
	d.touch(gone.MAC)
	delete(d.members, gone.Address)
	d.byMAC[gone.MAC] = slices.DeleteFunc(d.byMAC[gone.MAC], func(m *member) bool { return m == gone })
	if len(d.byMAC[gone.MAC]) == 0 {
		delete(d.byMAC, gone.MAC)
	}
}

func (d *Devices) touch(mac flows.MAC) {
	for _, m := range d.byMAC[mac] {
		d.changed[m.Address] = true
	}
}

// Expire forgets the addresses that left the kernel's table long ago.
func (d *Devices) Expire(now time.Duration) {
	for _, m := range d.members {
		if m.leftAt != 0 && now-m.leftAt > keptAfterLeaving {
			d.remove(m)
		}
	}
}

// HasChanges reports whether Changes would return any.
func (d *Devices) HasChanges() bool { return len(d.changed) > 0 }

// Settle begins a new round of Changes.
func (d *Devices) Settle() { clear(d.changed) }

// Changes returns the device of each address that may have another since Settle.
func (d *Devices) Changes(ranking Ranking) map[netip.Addr]flows.Device {
	devices := make(map[netip.Addr]flows.Device, len(d.changed))
	for address := range d.changed {
		if m := d.members[address]; m == nil {
			devices[address] = flows.Device{}
		} else if _, isDone := devices[address]; !isDone {
			describe(d.byMAC[m.MAC], ranking, devices)
		}
	}
	return devices
}

// All returns the device of every address.
func (d *Devices) All(ranking Ranking) map[netip.Addr]flows.Device {
	devices := make(map[netip.Addr]flows.Device, len(d.members))
	for _, members := range d.byMAC {
		describe(members, ranking, devices)
	}
	return devices
}

func describe(members []*member, ranking Ranking, to map[netip.Addr]flows.Device) {
	first := slices.MaxFunc(members, func(a, b *member) int { return ranking.of(a.Address) - ranking.of(b.Address) })
	areApart := answersForOthers(members)
	for _, m := range members {
		if areApart {
			first = m
		}
		to[m.Address] = flows.Device{MAC: m.MAC, Address: first.Address}
	}
}

func answersForOthers(members []*member) bool {
	var ipv4, ipv6OfRouter int
	for _, m := range members {
		if m.Address.Is4() {
			ipv4++
		} else if m.IsRouter {
			ipv6OfRouter++
		}
	}
	return ipv4 > mostIPv4OfDevice || ipv6OfRouter > mostIPv6OfRouter
}

// Ranking chooses the address that stands for a device, so that a rule for any of its addresses holds for all.
type Ranking struct {
	rules   Rules
	classed map[netip.Addr]bool
}

// NewRanking takes settings that have passed their check.
func NewRanking(s *settings.Settings) Ranking {
	hostRules, _ := s.HostRules.Parse()
	classRules, _ := s.ClassRules.Parse()
	r := Ranking{NewRules(hostRules), map[netip.Addr]bool{}}
	for _, rule := range classRules {
		if address, err := netip.ParseAddr(rule.Host); err == nil {
			r.classed[address] = true
		}
	}
	return r
}

// of ranks an address that a rule names above one in a rule's prefix, and IPv4, which changes less, above IPv6.
func (r Ranking) of(address netip.Addr) (rank int) {
	for _, holds := range [...]bool{
		r.rules.naming(address) != nil, r.classed[address], r.rules.Find(address) != nil, address.Is4(),
	} {
		if rank *= 2; holds {
			rank++
		}
	}
	return rank
}
