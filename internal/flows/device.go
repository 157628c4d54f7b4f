package flows

import (
	"net"
	"net/netip"
)

// MAC is an Ethernet address.
type MAC [6]byte

func (m MAC) String() string { return net.HardwareAddr(m[:]).String() }

// MACSpace lies in 100::/64, which is for discarding packets (RFC 6666), and so holds no host.
var MACSpace = netip.MustParsePrefix("100::/80")

// Prefix returns the form in which a MAC address stands among prefixes.
func (m MAC) Prefix() netip.Prefix {
	address := MACSpace.Addr().As16()
	copy(address[len(address)-len(m):], m[:])
	return netip.PrefixFrom(netip.AddrFrom16(address), 128)
}

// MACIn is the inverse of MAC.Prefix.
func MACIn(prefix netip.Prefix) (mac MAC, found bool) {
	if !prefix.IsSingleIP() || !MACSpace.Contains(prefix.Addr()) {
		return mac, false
	}
	address := prefix.Addr().As16()
	return MAC(address[len(address)-len(mac):]), true
}

// Device is what the neighbour table says of an address.
type Device struct {
	MAC MAC
	// Address is the same for all addresses that are one host. Its rule holds for those of them that have none.
	Address netip.Addr
}
