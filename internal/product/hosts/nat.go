package hosts

import (
	"errors"
	"net/netip"
	"os"
	"time"

	"github.com/ti-mo/conntrack"
	"golang.org/x/sys/unix"

	"github.com/remctl/remctl/internal/flows"
	"github.com/remctl/remctl/internal/product/settings"
)

// retryInterval spaces the attempts on a kernel that fails again and again, where each one would start modprobe.
const retryInterval = 30 * time.Second

const conntrackCount = "/proc/sys/net/netfilter/nf_conntrack_count"

// NAT asks connection tracking about single flows. It never dumps the table, so its cost does not grow with the number
// of connections. The zero NAT is ready for use by one goroutine, and belongs to the network namespace in which that
// first calls HostOf.
type NAT struct {
	socket    *conntrackSocket
	hasFailed bool // the last question did
	retryAt   time.Time
}

// mayBeTranslated rules out the flows that conntrack cannot be asked about. It knows ICMP by an id, which keys lack.
func mayBeTranslated(protocol uint8, local netip.Addr) bool {
	return protocol != 0 && protocol != unix.IPPROTO_ICMP && protocol != unix.IPPROTO_ICMPV6 &&
		!local.IsMulticast() && !local.IsLinkLocalUnicast()
}

// HostOf returns the address that the local end of a flow has behind NAT. That is its own if nothing translates it,
// or if conntrack does not know the flow, as isTracked then says.
func (n *NAT) HostOf(key flows.Key, direction settings.Direction) (address netip.Addr, isTracked bool) {
	local, remote := Ends(key, direction)
	if !mayBeTranslated(key.Protocol, local.Addr()) ||
		(n.socket == nil && (time.Now().Before(n.retryAt) || !isTracking())) {
		return local.Addr(), false
	}
	// What an incoming packet has on the wire is one of the connection's two tuples, whoever opened it.
	// The other tuple is what the host sends.
	connection, err := n.get(key.Protocol, remote, local)
	switch {
	case errors.Is(err, unix.ENOENT):
		return local.Addr(), false
	case err != nil:
		_ = n.Close()
		if n.hasFailed {
			n.retryAt = time.Now().Add(retryInterval)
		}
		n.hasFailed = true
		return local.Addr(), false
	case netip.AddrPortFrom(connection.TupleOrig.IP.SourceAddress, connection.TupleOrig.Proto.SourcePort) == remote:
		return connection.TupleReply.IP.SourceAddress, true
	}
	return connection.TupleOrig.IP.SourceAddress, true
}

func (n *NAT) get(protocol uint8, source, destination netip.AddrPort) (_ *conntrack.Flow, err error) {
	if n.socket == nil {
		if n.socket, err = openConntrack(); err != nil {
			return nil, err
		}
	}
	connection, err := n.socket.get(protocol, source, destination)
	n.hasFailed = n.hasFailed && err != nil && !errors.Is(err, unix.ENOENT)
	return connection, err
}

// isTracking reports whether the namespace has tracked connections. A request makes the kernel load whatever part
// of conntrack is missing. Once this is true, that can only be nf_conntrack_netlink, which touches no packet.
func isTracking() bool {
	count, err := os.ReadFile(conntrackCount)
	return err == nil && string(count) != "0\n"
}

// Close closes the socket, if one is open.
func (n *NAT) Close() error {
	socket := n.socket
	if n.socket = nil; socket == nil {
		return nil
	}
	return unix.Close(socket.fd)
}
