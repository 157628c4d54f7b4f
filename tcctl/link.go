package tcctl

import (
	"errors"
	"fmt"
	"strings"

	"github.com/mdlayher/netlink"
	"golang.org/x/sys/unix"

	"github.com/remctl/remctl/internal/units"
)

// ErrNoLink means that there is no such interface.
var ErrNoLink = errors.New("no such interface")

// Link is a network interface.
type Link struct {
	Index    int
	Name     string
	Kind     string // of a virtual device, such as "veth"
	MTU      units.Bytes
	TxQueues int
	Up       bool
	NoHeader bool // its qdiscs see bare IP packets, as on PPP, WireGuard and other tunnels
}

const (
	ethernetHeader units.Bytes = 14
	skipStats                  = 1 << 3 // RTEXT_FILTER_SKIP_STATS
	longestAltName             = 127
)

// Frame returns the size of a full packet with an Ethernet header.
func (l Link) Frame() units.Bytes { return l.MTU + ethernetHeader }

// Header returns the bytes that the interface counts before the IP packet.
func (l Link) Header() units.Bytes {
	if l.NoHeader {
		return 0
	}
	return ethernetHeader
}

func ifinfomsg(index int, flags uint32) []byte {
	header := native.AppendUint32(make([]byte, 4, unix.SizeofIfInfomsg), uint32(index))
	return native.AppendUint32(native.AppendUint32(header, flags), flags)
}

func parseLink(data []byte) (Link, bool) {
	if len(data) < unix.SizeofIfInfomsg {
		return Link{}, false
	}
	attributes := data[unix.SizeofIfInfomsg:]
	hardware := native.Uint16(data[2:])
	return Link{
		NoHeader: hardware != unix.ARPHRD_ETHER && hardware != unix.ARPHRD_LOOPBACK,
		Index:    int(native.Uint32(data[4:])),
		Up:       native.Uint32(data[8:])&unix.IFF_UP != 0,
		Name:     textAttribute(attributes, unix.IFLA_IFNAME),
		Kind:     textAttribute(attribute(attributes, unix.IFLA_LINKINFO), unix.IFLA_INFO_KIND),
		MTU:      units.Bytes(numberAttribute(attributes, unix.IFLA_MTU)),
		TxQueues: int(numberAttribute(attributes, unix.IFLA_NUM_TX_QUEUES)),
	}, true
}

func getLinks[L Link | LinkDetails](
	c *Conn, parse func([]byte) (L, bool), flags netlink.HeaderFlags, index int, name string,
) ([]L, error) {
	replies, err := c.execute(unix.RTM_GETLINK, flags, ifinfomsg(index, 0), func(encoder *netlink.AttributeEncoder) {
		encoder.Uint32(unix.IFLA_EXT_MASK, skipStats)
		if name != "" {
			encoder.String(unix.IFLA_ALT_IFNAME, name) // finds ordinary names too
		}
	})
	var links []L
	for _, reply := range replies {
		if link, ok := parse(reply.Data); ok {
			links = append(links, link)
		}
	}
	return links, err
}

func getLink[L Link | LinkDetails](c *Conn, parse func([]byte) (L, bool), index int, name string) (none L, _ error) {
	links, err := getLinks(c, parse, 0, index, name)
	if err != nil && !errors.Is(err, unix.ENODEV) {
		return none, fmt.Errorf("look up the interface: %w", err)
	}
	if len(links) == 0 {
		return none, ErrNoLink
	}
	return links[0], nil
}

// Links returns every interface.
func (c *Conn) Links() ([]Link, error) { return getLinks(c, parseLink, netlink.Dump, 0, "") }

// LinkByIndex returns an interface, or ErrNoLink.
func (c *Conn) LinkByIndex(index int) (Link, error) { return getLink(c, parseLink, index, "") }

// LinkByName returns an interface, or ErrNoLink.
func (c *Conn) LinkByName(name string) (Link, error) {
	// The kernel would read "eth0:1" as eth0.
	if name == "" || len(name) > longestAltName || strings.ContainsAny(name, ":\x00") {
		return Link{}, ErrNoLink
	}
	return getLink(c, parseLink, 0, name)
}
