package hosts

import (
	"cmp"
	"net/netip"
	"slices"

	"github.com/remctl/remctl/internal/flows"
	"github.com/remctl/remctl/internal/product/settings"
)

// Rules finds the rule for an address. The zero Rules has none.
type Rules struct {
	all                []settings.HostRule
	byPrefix           map[netip.Prefix]*settings.HostRule
	lengths4, lengths6 []int // of the prefixes, shortest first
}

// NewRules returns an index of rules that have no prefix in common.
func NewRules(all []settings.HostRule) Rules {
	r := Rules{all: all, byPrefix: make(map[netip.Prefix]*settings.HostRule, len(all))}
	for i := range all {
		for _, prefix := range all[i].Addresses {
			r.byPrefix[prefix] = &all[i]
			lengths := r.lengthsFor(prefix.Addr())
			if place, found := slices.BinarySearch(*lengths, prefix.Bits()); !found {
				*lengths = slices.Insert(*lengths, place, prefix.Bits())
			}
		}
	}
	return r
}

func (r *Rules) lengthsFor(address netip.Addr) *[]int {
	if address.Is4() {
		return &r.lengths4
	}
	return &r.lengths6
}

// Find returns the rule with the longest prefix that holds the address, or nil.
func (r *Rules) Find(address netip.Addr) *settings.HostRule {
	for _, length := range slices.Backward(*r.lengthsFor(address)) {
		if rule := r.byPrefix[netip.PrefixFrom(address, length).Masked()]; rule != nil {
			return rule
		}
	}
	return nil
}

// naming returns the rule that has this very address, or nil.
func (r *Rules) naming(address netip.Addr) *settings.HostRule {
	return r.byPrefix[netip.PrefixFrom(address, address.BitLen())]
}

// FindFor is Find for an address of this device. It chooses as find_rule in bpf/hosts.h does.
func (r *Rules) FindFor(address netip.Addr, device flows.Device) *settings.HostRule {
	if device == (flows.Device{}) {
		return r.Find(address)
	}
	return cmp.Or(r.naming(address), r.byPrefix[device.MAC.Prefix()], r.naming(device.Address),
		r.Find(address), r.Find(device.Address))
}
