package settings

import (
	"fmt"
	"net"
	"net/netip"
	"regexp"
	"slices"
	"strconv"
	"strings"
)

// The list has to fit in the kernel beside the other settings.
const (
	MostReflectors       = 8
	longestReflectorList = 600 // bytes
)

// Reflector is a host whose replies show the delay of the line.
type Reflector struct {
	Host string // an IP address without brackets, or a name in lower case
	Port uint16 // of remctl reflect; 0 for ICMP echo
}

func (r Reflector) String() string {
	if r.Port == 0 {
		return r.Host
	}
	return net.JoinHostPort(r.Host, strconv.Itoa(int(r.Port)))
}

// The last label must hold a letter, so that a mistyped address is not taken for a name.
var hostName = regexp.MustCompile(`^([a-z0-9_][a-z0-9_-]{0,62}\.)*[a-z0-9-]*[a-z][a-z0-9-]*\.?$`)

func parseReflectors(text string) ([]Reflector, error) {
	items := splitList(text)
	if len(items) == 0 || len(items) > MostReflectors {
		return nil, fmt.Errorf("there are %d; give from 1 to %d, or none", len(items), MostReflectors)
	}
	var all []Reflector
	for _, item := range items {
		reflector, err := parseReflector(item)
		if err != nil {
			return nil, err
		}
		if slices.Contains(all, reflector) {
			return nil, fmt.Errorf("%q is given twice; remove one", item)
		}
		all = append(all, reflector)
	}
	return all, nil
}

func parseReflector(text string) (Reflector, error) {
	reflector := Reflector{Host: strings.ToLower(text)}
	if host, port, err := net.SplitHostPort(reflector.Host); err == nil && !strings.Contains(port, "/") {
		number, err := strconv.ParseUint(port, 10, 16)
		if err != nil || number == 0 {
			return Reflector{},
				fmt.Errorf("%q has a bad port; give one from 1 to 65535, or leave it out for ICMP echo", text)
		}
		reflector = Reflector{Host: host, Port: uint16(number)}
	} else if strings.HasPrefix(text, "[") && strings.HasSuffix(text, "]") {
		reflector.Host = reflector.Host[1 : len(reflector.Host)-1]
	}
	address, err := netip.ParseAddr(reflector.Host)
	address = address.Unmap()
	switch {
	case reflector.Host == "none" || reflector.Host == "auto" || reflector.Host == "off":
		return Reflector{}, fmt.Errorf("%q removes all reflectors; give it alone", text)
	case err != nil && hostName.MatchString(reflector.Host) && !strings.HasPrefix(reflector.Host, "-"):
		return reflector, nil
	case err != nil:
		return Reflector{}, fmt.Errorf("%q is not a host; write 192.0.2.1, 2001:db8::1, a name, "+
			"or with a port [2001:db8::1]:9000", text)
	case address.Zone() != "":
		return Reflector{},
			fmt.Errorf("%q names an interface; leave that out, as probes always use the managed one", text)
	case address.IsUnspecified() || address.IsMulticast() || address == netip.AddrFrom4([4]byte{255, 255, 255, 255}):
		return Reflector{}, fmt.Errorf("%q is not the address of one host; give one beyond the line", text)
	}
	reflector.Host = address.String()
	return reflector, nil
}

// parseMark reads a firewall mark as `ip rule` shows one, without its mask.
func parseMark(text string) (*uint32, error) {
	digits, base := strings.ToLower(text), 10
	if hex, found := strings.CutPrefix(digits, "0x"); found {
		digits, base = hex, 16
	}
	mark, err := strconv.ParseUint(digits, base, 32)
	if err != nil {
		return nil, fmt.Errorf("%q is not a mark; give one of 32 bits without a mask, such as 0x200", text)
	}
	return new(uint32(mark)), nil
}
