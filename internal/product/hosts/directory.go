// Package hosts tells which host a flow belongs to, through NAT and by the user's rules.
package hosts

import (
	"cmp"
	"net/netip"
	"time"

	"github.com/remctl/remctl/internal/flows"
	"github.com/remctl/remctl/internal/product/hosts/leases"
	"github.com/remctl/remctl/internal/product/settings"
	"github.com/remctl/remctl/internal/units"
)

// Host is a party to the sharing of a link.
type Host struct {
	// ID is the same for all flows of the host: its address, its device's, or the first prefix of its rule.
	ID netip.Prefix
	// Address is the flow's own address at the host's end, as seen behind NAT.
	Address netip.Addr
	MAC     flows.MAC // of the device that has that address, if it is a neighbour
	Name    string    // its rule's
	Leased  string    // the name that it has given the DHCP server
	Group   string
	Rate    units.Rate   // 0 for no limit
	Rule    flows.RuleID // that counts its traffic and no other; 0 if there is none
}

// Label returns what to call the host, or "". The name of a rule for each device does not tell them apart.
func (h Host) Label() string {
	if h.Rule == 0 {
		return cmp.Or(h.Leased, h.Name)
	}
	return cmp.Or(h.Name, h.Leased)
}

// Directory tells people whose a flow is in one direction of an interface, as the datapath has decided it.
type Directory struct {
	direction settings.Direction
	nat       *NAT

	hosts  settings.Hosts
	text   settings.HostRules
	rules  Rules
	groups settings.GroupRules

	leaseFile string
	names     leases.Names
	devices   map[netip.Addr]learntDevice
}

type learntDevice struct {
	flows.Device
	at time.Time
}

// NewDirectory returns a directory that awaits Configure.
func NewDirectory(direction settings.Direction, nat *NAT) *Directory {
	return &Directory{direction: direction, nat: nat, hosts: settings.HostsNone, devices: map[netip.Addr]learntDevice{}}
}

// Configure applies the direction's settings, or changes nothing.
func (d *Directory) Configure(s *settings.Settings) error {
	if s.HostRules != d.text {
		all, err := s.HostRules.Parse()
		if err != nil {
			return err
		}
		d.text, d.rules = s.HostRules, NewRules(all)
	}
	d.hosts, d.groups = s.Hosts, s.GroupRules
	if d.leaseFile != s.Leases {
		d.leaseFile, d.names = s.Leases, nil
	}
	if latest := leases.Latest(s.Leases); latest != nil {
		d.names = latest
	}
	return nil
}

// AwaitNames reads the leases now, if Configure has not had them yet.
func (d *Directory) AwaitNames() {
	if d.names == nil {
		d.names = leases.Read(d.leaseFile)
	}
}

// Learn asks the datapath which device has an address, unless it has done so lately. It reports whether it asked.
func (d *Directory) Learn(table flows.Table, address netip.Addr, now time.Time, lately time.Duration) bool {
	if !address.IsValid() || now.Sub(d.devices[address].at) < lately {
		return false
	}
	if len(d.devices) >= mostAddresses {
		clear(d.devices)
	}
	d.devices[address] = learntDevice{table.Device(address), now}
	return true
}

// AddressOf returns the address of a flow's host, for which it may ask conntrack.
func (d *Directory) AddressOf(key flows.Key) (address netip.Addr) {
	switch _, remote := Ends(key, d.direction); {
	case d.hosts == settings.HostsNone || !key.Source.IsValid():
	case d.hosts == settings.HostsRemote:
		address = remote.Addr()
	default:
		address, _ = d.nat.HostOf(key, d.direction)
	}
	return address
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

// HostAt returns the host that has this address behind NAT. It knows the devices that Learn has found.
func (d *Directory) HostAt(address netip.Addr) Host {
	device := d.devices[address].Device
	first := cmp.Or(device.Address, address)
	host := Host{
		ID: netip.PrefixFrom(first, first.BitLen()), Address: address, MAC: device.MAC,
		Leased: cmp.Or(d.names.At(first), d.names.At(address), d.names[device.MAC.Prefix()]),
	}
	rule := d.rules.FindFor(address, device)
	if rule == nil {
		return host
	}
	host.Name, host.Group, host.Rate = rule.Name, rule.Group, rule.RateOf(d.direction)
	if !rule.Each {
		host.ID, host.Rule = rule.Addresses[0], HostID(rule)
	}
	if !host.ID.IsSingleIP() {
		host.Leased = "" // it would be that of only one of its devices
	}
	return host
}
