package tcctl

import (
	"strings"

	"github.com/mdlayher/netlink"
	"golang.org/x/sys/unix"
)

// LinkDetails is a Link with what tells where its packets go.
type LinkDetails struct {
	Link
	AltNames   []string
	RxQueues   int
	Master     int  // the index of its bridge or bond; 0 for none
	Lower      int  // the index of the device that it is stacked on, if that is in this namespace
	SwitchPort bool // a port of a switch chip
	External   bool // a tunnel that takes its endpoints from each packet's metadata
	XDP        bool // it has an XDP program
	GenericXDP bool // which the stack runs, and not the driver
}

// AllDetails is Links with the details.
func (c *Conn) AllDetails() ([]LinkDetails, error) {
	return getLinks(c, parseDetails, netlink.Dump, 0, "")
}

// Details is LinkByIndex with the details.
func (c *Conn) Details(index int) (LinkDetails, error) { return getLink(c, parseDetails, index, "") }

const xdpAttachedSKB = 2 // XDP_ATTACHED_SKB

func parseDetails(data []byte) (LinkDetails, bool) {
	link, ok := parseLink(data)
	if !ok {
		return LinkDetails{}, false
	}
	attributes := data[unix.SizeofIfInfomsg:]
	xdpMode := attribute(attribute(attributes, unix.IFLA_XDP), unix.IFLA_XDP_ATTACHED)
	details := LinkDetails{
		Link:       link,
		RxQueues:   int(numberAttribute(attributes, unix.IFLA_NUM_RX_QUEUES)),
		Master:     int(numberAttribute(attributes, unix.IFLA_MASTER)),
		SwitchPort: attribute(attributes, unix.IFLA_PHYS_SWITCH_ID) != nil,
		External:   isExternal(attribute(attributes, unix.IFLA_LINKINFO)),
		XDP:        len(xdpMode) > 0 && xdpMode[0] != 0,
		GenericXDP: len(xdpMode) > 0 && xdpMode[0] == xdpAttachedSKB,
	}
	if attribute(attributes, unix.IFLA_LINK_NETNSID) == nil {
		details.Lower = int(numberAttribute(attributes, unix.IFLA_LINK))
	}
	properties, _ := netlink.UnmarshalAttributes(attribute(attributes, unix.IFLA_PROP_LIST))
	for _, property := range properties {
		if property.Type == unix.IFLA_ALT_IFNAME {
			details.AltNames = append(details.AltNames, strings.TrimRight(string(property.Data), "\x00"))
		}
	}
	return details, true
}

// collectMetadata gives, for each kind of tunnel, the attribute that shows external mode.
var collectMetadata = map[string]uint16{
	"vxlan": unix.IFLA_VXLAN_COLLECT_METADATA, "geneve": unix.IFLA_GENEVE_COLLECT_METADATA, "xfrm": 3,
	"gre": 18, "gretap": 18, "erspan": 18, "ip6gre": 18, "ip6gretap": 18, "ip6erspan": 18, "ipip": 19, "ip6tnl": 19,
}

// isExternal reads IFLA_LINKINFO. The attribute is an empty flag, except that VXLAN always has it, as a byte.
func isExternal(info []byte) bool {
	kind := textAttribute(info, unix.IFLA_INFO_KIND)
	flag, isTunnel := collectMetadata[kind]
	value := attribute(attribute(info, unix.IFLA_INFO_DATA), flag)
	return kind == "bareudp" || (isTunnel && value != nil && (len(value) == 0 || value[0] != 0))
}
