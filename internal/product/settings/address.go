package settings

import (
	"encoding/json"
	"fmt"
	"net"
	"net/netip"
	"regexp"

	"github.com/remctl/remctl/internal/flows"
)

// Addresses is the prefixes of a host, and its MAC addresses in the form that flows.MAC.Prefix gives them.
type Addresses []netip.Prefix

// MarshalJSON writes a prefix with its length, and a MAC address as such.
func (a Addresses) MarshalJSON() ([]byte, error) {
	texts := make([]string, len(a))
	for index, prefix := range a {
		if texts[index] = prefix.String(); isMAC(prefix) {
			texts[index] = PrefixText(prefix)
		}
	}
	return json.Marshal(texts)
}

// UnmarshalJSON reads what MarshalJSON wrote.
func (a *Addresses) UnmarshalJSON(data []byte) error {
	var texts []string
	err := json.Unmarshal(data, &texts)
	*a = make(Addresses, len(texts))
	for index := 0; index < len(texts) && err == nil; index++ {
		(*a)[index], err = ParseAddress(texts[index])
	}
	return err
}

func isMAC(prefix netip.Prefix) bool {
	_, found := flows.MACIn(prefix)
	return found
}

// likeMAC matches what was meant as a MAC address. Eight such groups are an IPv6 address.
var likeMAC = regexp.MustCompile(`^(\w\w?([:-]\w\w?){3,6}|[[:xdigit:]]{4}(\.[[:xdigit:]]{4}){2})$`)

// ParseAddress is ParsePrefix, but reads a MAC address too.
func ParseAddress(text string) (netip.Prefix, error) {
	prefix, err := ParsePrefix(text)
	if err == nil || !likeMAC.MatchString(text) {
		return prefix, err
	}
	switch mac, err := net.ParseMAC(text); {
	case err != nil || len(mac) != len(flows.MAC{}):
		return prefix, fmt.Errorf("%s is not a MAC address; write six pairs of digits, as in 02:00:5e:10:00:01",
			shownRule(text))
	case mac[0]&1 != 0 || flows.MAC(mac) == flows.MAC{}:
		return prefix, fmt.Errorf("no device has the MAC address %s; `ip neighbour` lists theirs", mac)
	default:
		return flows.MAC(mac).Prefix(), nil
	}
}
