package vmtest

import (
	"fmt"
	"io"
	"net"
	"net/netip"
	"os"
	"testing"

	"github.com/vishvananda/netlink"
	"github.com/vishvananda/netns"

	"github.com/remctl/remctl/internal/testnet/lab"
	"github.com/remctl/remctl/internal/testnet/labtest"
	"github.com/remctl/remctl/tcctl"
)

// pair is two hosts. A veth pair joins their devices wire, and they talk through their devices top.
type pair [2]*lab.Namespace

const (
	wire = "wire"
	top  = "top"
)

func hardwareAddress(end int) net.HardwareAddr { return net.HardwareAddr{2, 0, 0, 0, 0, byte(end + 1)} }

func topAddress(end int, ipv6 bool) netip.Addr {
	if ipv6 {
		return netip.MustParseAddr(fmt.Sprintf("fd00::%d", end+1))
	}
	return netip.AddrFrom4([4]byte{10, 1, 0, byte(end + 1)})
}

// newPair has build add the devices top.
func newPair(t *testing.T, build func(*testing.T, pair)) pair {
	p := pair{labtest.Namespace(t), labtest.Namespace(t)}
	for _, node := range p {
		labtest.Check(t, node.Sysctl("ipv6/conf/default/accept_dad", "0"))
	}
	labtest.Check(t, p[1].Do(func() error {
		far, err := netns.Get()
		labtest.Check(t, err)
		defer far.Close()
		attributes := netlink.NewLinkAttrs()
		attributes.Name, attributes.HardwareAddr, attributes.NumTxQueues, attributes.NumRxQueues = wire,
			hardwareAddress(0), 1, 1
		veth := netlink.NewVeth(attributes)
		veth.PeerName, veth.PeerHardwareAddr, veth.PeerNamespace = wire, hardwareAddress(1), netlink.NsFd(far)
		return p[0].Netlink.LinkAdd(veth)
	}))
	for end := range p {
		p.address(t, end, wire, fmt.Sprintf("10.0.0.%d/24", end+1))
	}
	build(t, p)
	for end := range p {
		p.address(t, end, top, topAddress(end, false).String()+"/24")
		p.address(t, end, top, topAddress(end, true).String()+"/64")
	}
	return p
}

// address also brings the device up.
func (p pair) address(t *testing.T, end int, device, prefix string) {
	link, err := p[end].Netlink.LinkByName(device)
	labtest.Check(t, err)
	address, err := netlink.ParseAddr(prefix)
	labtest.Check(t, err)
	labtest.Check(t, p[end].Netlink.LinkSetUp(link))
	labtest.Check(t, p[end].Netlink.AddrAdd(link, address))
}

// shell runs commands at one end, with the addresses on the wire in HERE and THERE.
func (p pair) shell(t *testing.T, end int, commands ...string) {
	labtest.Shell(t, p[end],
		append([]string{fmt.Sprintf("HERE=10.0.0.%d THERE=10.0.0.%d", end+1, 2-end)}, commands...)...)
}

func byShell(command string) func(*testing.T, pair) {
	return func(t *testing.T, p pair) {
		p.shell(t, 0, command)
		p.shell(t, 1, command)
	}
}

// tun joins two tun devices by copying between them, as a VPN does.
func tun(t *testing.T, p pair) {
	var files [2]*os.File
	for end, node := range p {
		fd, err := node.OpenTun(top)
		labtest.Check(t, err)
		files[end] = os.NewFile(uintptr(fd), top)
		t.Cleanup(func() { _ = files[end].Close() })
	}
	for end := range p {
		// Wrapped, since splicing would not keep the packets apart.
		go func() { _, _ = io.Copy(struct{ io.Writer }{files[1-end]}, struct{ io.Reader }{files[end]}) }()
	}
}

// conn reads the qdiscs and filters of a namespace.
type conn struct {
	*tcctl.Conn
	t *testing.T
}

func connect(t *testing.T, node *lab.Namespace) conn {
	c := conn{t: t}
	labtest.Check(t, node.Do(func() (err error) {
		c.Conn, err = tcctl.Open()
		return err
	}))
	t.Cleanup(func() { _ = c.Close() })
	return c
}

func (c conn) index(device string) int {
	link, err := c.LinkByName(device)
	labtest.Check(c.t, err)
	return link.Index
}
