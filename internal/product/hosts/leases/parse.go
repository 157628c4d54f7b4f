// Package leases reads the names that devices have given to a DHCP server. Those are strangers' text.
package leases

import (
	"encoding/hex"
	"net"
	"net/netip"
	"strings"

	"github.com/remctl/remctl/internal/flows"
	"github.com/remctl/remctl/internal/product/settings"
)

// Names gives the name for a single address, or for a MAC address in the form that flows.MAC.Prefix gives it.
type Names map[netip.Prefix]string

// At returns the name for an address, or "".
func (n Names) At(address netip.Addr) string { return n[netip.PrefixFrom(address, address.BitLen())] }

// parse adds the leases in a file of dnsmasq's or odhcpd's, and skips all other lines. Their forms are
//
//	EXPIRY MAC-OR-IAID ADDRESS NAME CLIENT-ID
//	# DEVICE MAC-OR-DUID IAID NAME EXPIRY HOST-ID LENGTH ADDRESS/LENGTH...
func (n Names) parse(text string) {
	for line := range strings.Lines(text) {
		switch fields := strings.Fields(line); {
		case len(fields) >= 9 && fields[0] == "#":
			mac, _ := hex.DecodeString(strings.ReplaceAll(fields[2], ":", ""))
			n.add(strings.TrimPrefix(fields[4], `broken\x20`), mac, fields[8:]) // odhcpd's mark on an invalid name
		case len(fields) >= 4 && strings.Trim(fields[0], "0123456789") == "":
			mac, _ := net.ParseMAC(fields[1])
			n.add(fields[3], mac, fields[2:3])
		}
	}
}

func (n Names) add(name string, mac []byte, addresses []string) {
	if name == "*" || name == "-" || name == "" {
		return
	}
	name = printable(name)
	for _, text := range addresses {
		// A delegated prefix is a router's, and says nothing of the hosts in it.
		if prefix, err := settings.ParsePrefix(text); err == nil && prefix.IsSingleIP() {
			if n[prefix] = name; len(mac) == len(flows.MAC{}) {
				n[flows.MAC(mac).Prefix()] = name
			}
		}
	}
}

// printable makes a name as safe to show as that of a rule.
func printable(name string) string {
	return strings.Map(func(r rune) rune {
		if settings.IsUnprintable(r) {
			return '?'
		}
		return r
	}, strings.ToValidUTF8(name[:min(len(name), settings.LongestRuleName)], "?"))
}
