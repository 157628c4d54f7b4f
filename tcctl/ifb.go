package tcctl

import (
	"errors"
	"fmt"
	"runtime"
	"strconv"
	"strings"

	"github.com/mdlayher/netlink"
	"golang.org/x/sys/unix"
)

const ifbPrefix = "remctl"

// mostIFBQueues bounds the qdiscs that the pricer has to sample.
const mostIFBQueues = 16

// IFBName names the IFB device that carries an interface's incoming traffic.
// It is made from the index, which fits any name and survives a rename.
func IFBName(owner int) string { return fmt.Sprintf("%s%x", ifbPrefix, owner) }

// IFBOwner returns the index of the interface that this device is an IFB of, if it is one of ours.
func (l Link) IFBOwner() (int, bool) {
	name := strings.TrimSuffix(l.Name, returnSuffix)
	owner, err := strconv.ParseInt(strings.TrimPrefix(name, ifbPrefix), 16, 32)
	return int(owner), err == nil && owner > 0 && l.Kind == "ifb" && name == IFBName(int(owner))
}

// EnsureIFB creates owner's IFB device if need be, and brings it up.
func (c *Conn) EnsureIFB(owner Link) (Link, error) { return c.ensureIFB(IFBName(owner.Index), 1) }

// EnsureMultiQueueIFB is EnsureIFB, but a new device gets a queue for each of owner's receive queues that a CPU can
// serve, since all packets of one queue pass one CPU.
func (c *Conn) EnsureMultiQueueIFB(owner Link) (Link, error) {
	details, err := c.Details(owner.Index)
	if err != nil {
		return Link{}, err
	}
	return c.ensureIFB(IFBName(owner.Index), min(details.RxQueues, runtime.NumCPU(), mostIFBQueues))
}

func (c *Conn) ensureIFB(name string, queues int) (Link, error) {
	// The kernel would bring up a device of any kind that has the name.
	if other, err := c.LinkByName(name); err == nil {
		if _, ours := other.IFBOwner(); !ours {
			return Link{}, fmt.Errorf("another device has the name %s; rename that one", name)
		}
	}
	const create = netlink.Acknowledge | netlink.Create
	_, err := c.execute(unix.RTM_NEWLINK, create, ifinfomsg(0, 0), func(encoder *netlink.AttributeEncoder) {
		encoder.String(unix.IFLA_IFNAME, name)
		encoder.Uint32(unix.IFLA_NUM_TX_QUEUES, uint32(max(queues, 1)))
		encoder.Nested(unix.IFLA_LINKINFO, func(info *netlink.AttributeEncoder) error {
			info.String(unix.IFLA_INFO_KIND, "ifb")
			return nil
		})
	})
	if errors.Is(err, unix.EOPNOTSUPP) {
		return Link{}, fmt.Errorf("%w, or do without ingress-rate", missing("ifb device (CONFIG_IFB)"))
	}
	if err != nil {
		return Link{}, err
	}
	c.withholdAddress(name)
	byName := func(encoder *netlink.AttributeEncoder) { encoder.String(unix.IFLA_IFNAME, name) }
	if _, err := c.execute(unix.RTM_SETLINK, netlink.Acknowledge, ifinfomsg(0, unix.IFF_UP), byName); err != nil {
		return Link{}, err
	}
	return c.LinkByName(name)
}

// withholdAddress keeps a link-local address off the device, so that daemons do not start talking on it.
func (c *Conn) withholdAddress(name string) {
	const generateNone = 1 // IN6_ADDR_GEN_MODE_NONE
	// This fails on a kernel without IPv6, where there is nothing to withhold.
	_, _ = c.execute(unix.RTM_SETLINK, netlink.Acknowledge, ifinfomsg(0, 0), func(encoder *netlink.AttributeEncoder) {
		encoder.String(unix.IFLA_IFNAME, name)
		encoder.Nested(unix.IFLA_AF_SPEC, func(families *netlink.AttributeEncoder) error {
			families.Nested(unix.AF_INET6, func(ipv6 *netlink.AttributeEncoder) error {
				ipv6.Uint8(unix.IFLA_INET6_ADDR_GEN_MODE, generateNone)
				return nil
			})
			return nil
		})
	})
}

// DeleteIFB removes one of our IFB devices, with its qdiscs and filters.
func (c *Conn) DeleteIFB(ifb Link) error {
	if _, ours := ifb.IFBOwner(); !ours {
		return fmt.Errorf("%q is not one of remctl's devices", ifb.Name)
	}
	_, err := c.execute(unix.RTM_DELLINK, netlink.Acknowledge, ifinfomsg(ifb.Index, 0), nil)
	return unlessGone(err)
}
