package lab

import (
	"errors"
	"net"
	"net/netip"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"
)

// address returns a host's address on a subnet. Subnet 0 has the sender's paths, and subnet i leads to node i.
func address(subnet, host int, ipv6 bool) netip.Addr {
	if ipv6 {
		return netip.AddrFrom16([16]byte{0: 0xfd, 7: byte(subnet), 15: byte(host)})
	}
	return netip.AddrFrom4([4]byte{10, 0, byte(subnet), byte(host)})
}

// Address returns the address of a node other than the sender.
func Address(node int, ipv6 bool) netip.Addr { return address(node, 2, ipv6) }

// Source returns the sender's address for a path.
func Source(path int, ipv6 bool) netip.Addr { return address(0, path+1, ipv6) }

func prefix(host netip.Addr, hostBits int) *net.IPNet {
	return &net.IPNet{IP: host.AsSlice(), Mask: net.CIDRMask(host.BitLen()-hostBits, host.BitLen())}
}

func hasIPv6() bool { return unix.Access("/proc/sys/net/ipv6", unix.F_OK) == nil }

// families lists the values of ipv6 that this kernel supports.
func families() []bool {
	if hasIPv6() {
		return []bool{false, true}
	}
	return []bool{false}
}

// addAddress also brings the device up.
func (n *Namespace) addAddress(device string, address *net.IPNet) error {
	link, err := n.Netlink.LinkByName(device)
	if err != nil {
		return err
	}
	withoutDAD := &netlink.Addr{IPNet: address, Flags: unix.IFA_F_NODAD}
	return errors.Join(n.Netlink.LinkSetUp(link), n.Netlink.AddrAdd(link, withoutDAD))
}

func (n *Namespace) addRoute(device string, to *net.IPNet, via netip.Addr) error {
	link, err := n.Netlink.LinkByName(device)
	if err != nil {
		return err
	}
	to.IP = to.IP.Mask(to.Mask)
	return n.Netlink.RouteAdd(&netlink.Route{LinkIndex: link.Attrs().Index, Dst: to, Gw: via.AsSlice()})
}

// Route is where traffic from the sender goes.
type Route struct {
	Path int // the sending host: an index into RTTs
	To   int // node; 0 for the receiver
	IPv6 bool
	// Download turns the data round: the sender's host asks, and the far node sends.
	Download bool
	DSCP     uint8
}

// Code points that the tests and the benchmark use.
const (
	CS1 = 8  // background
	EF  = 46 // voice
)

// class returns the socket option that sets the byte with the DSCP and ECN fields.
func (r Route) class() (level, option int) {
	if r.IPv6 {
		return unix.IPPROTO_IPV6, unix.IPV6_TCLASS
	}
	return unix.IPPROTO_IP, unix.IP_TOS
}

// endpoints returns a route's last node, its source, and its destination with a fresh port.
func (n *Network) endpoints(route Route) (*Namespace, netip.Addr, netip.AddrPort) {
	if route.To == 0 {
		route.To = len(n.Nodes) - 1
	}
	n.nextPort++
	destination := netip.AddrPortFrom(Address(route.To, route.IPv6), n.nextPort)
	return n.Nodes[route.To], Source(route.Path, route.IPv6), destination
}
