// Package hosts tells which host a flow belongs to, through NAT and by the user's rules.
package hosts

import (
	"net/netip"
	"sync/atomic"

	"github.com/remctl/remctl/internal/flows"
	"github.com/remctl/remctl/internal/product/settings"
)

// MostCounted bounds the named hosts of an interface whose traffic is counted. The first in the rules are.
const MostCounted = 1000

// Directory is the flows.Directory of one direction of an interface. Only Usage is safe for other goroutines.
type Directory struct {
	direction settings.Direction
	nat       *NAT

	hosts settings.Hosts
	text  settings.HostRules
	rules Rules
	usage atomic.Pointer[map[string]*flows.Usage] // by name; replaced, never changed
}

// NewDirectory returns a directory that awaits Configure.
func NewDirectory(direction settings.Direction, nat *NAT) *Directory {
	d := &Directory{direction: direction, nat: nat, hosts: settings.HostsNone}
	d.usage.Store(new(map[string]*flows.Usage))
	return d
}

// Configure applies the direction's settings, or changes nothing. A name that stays keeps its Usage.
func (d *Directory) Configure(s *settings.Settings) error {
	if s.HostRules != d.text {
		all, err := s.HostRules.Parse()
		if err != nil {
			return err
		}
		d.text, d.rules = s.HostRules, NewRules(all)
		d.count(all)
	}
	d.hosts = s.Hosts
	return nil
}

func (d *Directory) count(all []settings.HostRule) {
	old, usage := d.Usage(), map[string]*flows.Usage{}
	for _, rule := range all {
		if rule.Name == "" || len(usage) == MostCounted {
			continue
		}
		if usage[rule.Name] = old[rule.Name]; usage[rule.Name] == nil {
			usage[rule.Name] = new(flows.Usage)
		}
	}
	d.usage.Store(&usage)
}

// Usage returns the traffic of the named hosts. The caller must not change the map.
func (d *Directory) Usage() map[string]*flows.Usage { return *d.usage.Load() }

// TellsHostsApart reports whether the link is shared among hosts.
func (d *Directory) TellsHostsApart() bool { return d.hosts != settings.HostsNone }

// HostOf implements flows.Directory.
func (d *Directory) HostOf(key flows.Key, large bool) (host flows.Host, final bool) {
	local, remote := Ends(key, d.direction)
	switch {
	case !d.TellsHostsApart() || !key.Source.IsValid():
		return flows.Host{}, true
	case d.hosts == settings.HostsRemote: // NAT lies behind this end of the link, so it hides no user
		return d.HostAt(remote.Addr()), true
	case !mayBeTranslated(key.Protocol, local.Addr()):
		return d.HostAt(local.Addr()), true
	case !large:
		return d.HostAt(local.Addr()), false
	}
	address, final := d.nat.Behind(key.Protocol, local, remote)
	return d.HostAt(address), final
}

// Ends returns the end of a flow that is on this side of the interface, and the one beyond it.
func Ends(key flows.Key, direction settings.Direction) (local, remote netip.AddrPort) {
	source := netip.AddrPortFrom(key.Source, key.SourcePort)
	destination := netip.AddrPortFrom(key.Destination, key.DestinationPort)
	if direction == settings.Ingress {
		return destination, source
	}
	return source, destination
}

// NameAt returns the name that a rule gives the host with this address, if any.
func (d *Directory) NameAt(address netip.Addr) string {
	if rule := d.rules.Find(address); rule != nil {
		return rule.Name
	}
	return ""
}

// HostAt returns the host that has this address behind NAT.
func (d *Directory) HostAt(address netip.Addr) flows.Host {
	rule := d.rules.Find(address)
	if rule == nil {
		return flows.Host{ID: netip.PrefixFrom(address, address.BitLen()), Address: address}
	}
	return flows.Host{
		ID: rule.Addresses[0], Address: address,
		Weight: rule.Weight, Rate: rule.RateOf(d.direction), Usage: d.Usage()[rule.Name],
	}
}
