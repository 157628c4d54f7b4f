package hosts

import (
	"cmp"
	"fmt"
	"maps"
	"net/netip"
	"slices"
	"strings"

	"github.com/remctl/remctl/internal/product/settings"
	"github.com/remctl/remctl/internal/product/text/excerpt"
	"github.com/remctl/remctl/internal/units"
)

// Selection is the hosts that a name stands for.
type Selection struct {
	Rate units.Rate // that they share; 0 for no limit

	name     string
	groups   map[string]bool
	prefix   netip.Prefix
	id       netip.Prefix
	isLeased bool // no rule has the name, which a device could otherwise borrow
}

// Has reports whether the host is one of them.
func (s Selection) Has(host Host) bool {
	return host.Name == s.name || s.groups[host.Group] || s.prefix.Contains(host.Address) ||
		s.prefix == host.MAC.Prefix() || (s.isLeased && host.Leased == s.name) || (s.id.IsValid() && host.ID == s.id)
}

// Select returns the hosts of a rule, those in a group at any depth, those at an address or in a prefix,
// or those that have this name in the leases.
func (d *Directory) Select(name string) (Selection, error) {
	s := Selection{name: name, groups: map[string]bool{}}
	groups, err := d.groups.Parse()
	var names []string
	for range settings.MostGroupDepth {
		for _, group := range groups {
			s.groups[group.Name] = group.Name == name || s.groups[group.Parent]
		}
	}
	for _, rule := range d.rules.all {
		if names = append(names, rule.Name); rule.Name == name && !rule.Each {
			s.Rate = rule.RateOf(d.direction)
		}
	}
	for _, group := range groups {
		if names = append(names, group.Name); group.Name == name {
			s.Rate = group.RateOf(d.direction)
		}
	}
	if err != nil || slices.Contains(names, name) {
		return s, err
	}
	if s.prefix, err = settings.ParseAddress(name); err != nil {
		d.AwaitNames()
		names = slices.AppendSeq(names, maps.Values(d.names))
		if s.isLeased = slices.Contains(names, name); s.isLeased {
			return s, nil
		}
		advice := settings.DidYouMean(name, names, "")
		if i := slices.IndexFunc(names, func(other string) bool { return strings.EqualFold(other, name) }); i >= 0 {
			advice = "did you mean " + names[i] + "?"
		}
		return s, fmt.Errorf("no host or group is named %q; %s", excerpt.Cut(name),
			cmp.Or(advice, "give an address, a prefix, or a name that `remctl status --verbose` lists"))
	}
	if s.prefix.IsSingleIP() {
		host := d.HostAt(s.prefix.Addr())
		s.id, s.Rate = host.ID, host.Rate
	}
	return s, nil
}
