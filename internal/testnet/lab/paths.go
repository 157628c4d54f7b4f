package lab

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
	"slices"
	"time"

	"github.com/vishvananda/netlink"
)

// addPath gives the sender a host's address, and routes the way back to it through a delay.
// Paths with the same RTT share one.
func (n *Network) addPath(path int, stalls *Stalls) error {
	rtt := n.RTTs[path]
	first := slices.Index(n.RTTs, rtt)
	name := fmt.Sprintf("delay%d", first)
	if rtt > 0 && first == path {
		if err := n.addDelay(name, rtt, stalls); err != nil {
			return err
		}
	}
	for _, ipv6 := range families() {
		source := prefix(Source(path, ipv6), 0)
		err := n.Sender().addAddress("lo", source)
		if rtt > 0 {
			err = errors.Join(err, n.Router().addRoute(name, source, netip.Addr{}))
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// addDelay adds a link from the first router to the sender. It uses netem where
// it can, but netem cannot stand still with a real machine, as Stalls asks.
func (n *Network) addDelay(name string, delay time.Duration, stalls *Stalls) error {
	if (stalls == nil || Simulated()) && HasNetem() {
		if err := addDirectLink(n.Router(), n.Sender(), name); err != nil {
			return err
		}
		return n.Router().netem(name, Line{Delay: delay})
	}
	line, err := newDelayLine(n.Router(), n.Sender(), name, delay, stalls)
	if err == nil {
		n.closers = append(n.closers, line)
	}
	return err
}

// addDirectLink adds a veth pair that needs no addresses. Without ARP a device
// sends to its own hardware address, so both ends have the same one.
func addDirectLink(from, to *Namespace, name string) error {
	attributes := netlink.NewLinkAttrs()
	attributes.Name, attributes.HardwareAddr = name, net.HardwareAddr{2, 0, 0, 0, 0, 1}
	pair := netlink.NewVeth(attributes)
	pair.PeerName, pair.PeerHardwareAddr, pair.PeerNamespace = name, attributes.HardwareAddr, netlink.NsFd(to.handle)
	if err := from.Netlink.LinkAdd(pair); err != nil {
		return fmt.Errorf("add a veth pair (CONFIG_VETH): %w", err)
	}
	for _, end := range []*Namespace{from, to} {
		link, err := end.Netlink.LinkByName(name)
		if err != nil {
			return err
		}
		if err := errors.Join(end.Netlink.LinkSetARPOff(link), end.Netlink.LinkSetUp(link)); err != nil {
			return err
		}
	}
	return nil
}
