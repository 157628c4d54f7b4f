package hosts

import (
	"errors"
	"net/netip"
	"os"
	"time"

	"github.com/ti-mo/conntrack"
	"golang.org/x/sys/unix"
)

// retryInterval spaces the attempts on a kernel that cannot answer, where each one would start modprobe.
const retryInterval = 30 * time.Second

// NAT asks connection tracking about single flows. It never dumps the table or listens to events, so its cost
// does not grow with the number of connections. The zero NAT is ready for use by one goroutine, and belongs to
// the network namespace in which that first calls Behind.
type NAT struct {
	socket  *conntrackSocket
	retryAt time.Time
}

// mayBeTranslated rules out the flows that conntrack cannot be asked about. It knows ICMP by an id, which keys lack.
func mayBeTranslated(protocol uint8, local netip.Addr) bool {
	return protocol != 0 && protocol != unix.IPPROTO_ICMP && protocol != unix.IPPROTO_ICMPV6 &&
		!local.IsMulticast() && !local.IsLinkLocalUnicast()
}

// Behind returns the address that the local end of a flow has behind NAT, which is its own if nothing translates it.
// The ends are those on the wire. If conntrack failed to answer, final is false.
func (n *NAT) Behind(protocol uint8, local, remote netip.AddrPort) (address netip.Addr, final bool) {
	if n.socket == nil && time.Now().Before(n.retryAt) {
		return local.Addr(), false
	}
	if n.socket == nil && !isTracking() {
		return local.Addr(), true
	}
	// What an incoming packet has on the wire is one of the connection's two tuples, whoever opened it.
	// The other tuple is what the host sends.
	connection, err := n.get(protocol, remote, local)
	switch {
	case errors.Is(err, unix.ENOENT):
		return local.Addr(), true
	case err != nil:
		_ = n.Close()
		n.retryAt = time.Now().Add(retryInterval)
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
	return n.socket.get(protocol, source, destination)
}

// isTracking reports whether the namespace has tracked connections. A request makes the kernel load whatever part
// of conntrack is missing. Once this is true, that can only be nf_conntrack_netlink, which touches no packet.
func isTracking() bool {
	count, err := os.ReadFile("/proc/sys/net/netfilter/nf_conntrack_count")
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
