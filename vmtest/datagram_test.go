package vmtest

import (
	"encoding/binary"
	"errors"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/remctl/remctl/internal/testnet/lab"
	"github.com/remctl/remctl/internal/testnet/labtest"
)

// The ECN codepoints.
const (
	notECT = 0
	ect0   = 2
	ce     = 3
)

type sender struct {
	fd           int
	level, class int // of the option that sets the ECN field
	to           unix.Sockaddr
}

// socket opens a socket that lasts until the test ends.
func socket(t *testing.T, node *lab.Namespace, domain, kind, protocol int) (fd int) {
	labtest.Check(t, node.Do(func() (err error) {
		fd, err = unix.Socket(domain, kind|unix.SOCK_CLOEXEC, protocol)
		return err
	}))
	t.Cleanup(func() { _ = unix.Close(fd) })
	return fd
}

// flow returns the two sockets of a UDP flow from one end to the other. The
// sender is not connected, so that its packets, like forwarded ones, carry no hash.
func (p pair) flow(t *testing.T, from int, ipv6 bool) (in int, out sender) {
	to := topAddress(1-from, ipv6)
	domain, level, receiveClass := unix.AF_INET6, unix.IPPROTO_IPV6, unix.IPV6_RECVTCLASS
	out = sender{level: level, class: unix.IPV6_TCLASS, to: &unix.SockaddrInet6{Addr: to.As16()}}
	if !ipv6 {
		domain, level, receiveClass = unix.AF_INET, unix.IPPROTO_IP, unix.IP_RECVTOS
		out = sender{level: level, class: unix.IP_TOS, to: &unix.SockaddrInet4{Addr: to.As4()}}
	}
	in, out.fd = socket(t, p[1-from], domain, unix.SOCK_DGRAM, 0), socket(t, p[from], domain, unix.SOCK_DGRAM, 0)
	labtest.Check(t, unix.SetsockoptInt(in, level, receiveClass, 1))
	labtest.Check(t, unix.SetsockoptInt(in, unix.SOL_SOCKET, unix.SO_TIMESTAMPNS_NEW, 1))
	labtest.Check(t, unix.SetsockoptInt(in, unix.SOL_SOCKET, unix.SO_RCVBUFFORCE, 1<<20))
	labtest.Check(t, unix.SetsockoptTimeval(in, unix.SOL_SOCKET, unix.SO_RCVTIMEO,
		new(unix.NsecToTimeval(int64(10*time.Second)))))
	// An address is not usable until the kernel has seen its device's carrier.
	labtest.Eventually(t, "the address is usable", func() bool { return unix.Bind(in, out.to) == nil })
	var err error
	out.to, err = unix.Getsockname(in)
	labtest.Check(t, err)
	return in, out
}

func send(t *testing.T, out sender, ecn, size int) {
	t.Helper()
	labtest.Check(t, unix.SetsockoptInt(out.fd, out.level, out.class, ecn))
	labtest.Check(t, unix.Sendto(out.fd, make([]byte, size), 0, out.to))
}

type arrival struct {
	size int
	ecn  byte
	at   time.Time // by the kernel's receive timestamp
}

// receive waits for a datagram. The kernel delivers only those whose checksums are valid.
func receive(t *testing.T, in int) (got arrival) {
	t.Helper()
	data, control := make([]byte, 2000), make([]byte, 128)
	size, controlSize, _, _, err := unix.Recvmsg(in, data, control, 0)
	if errors.Is(err, unix.EINTR) {
		return receive(t, in)
	}
	labtest.Check(t, err)
	messages, err := unix.ParseSocketControlMessage(control[:controlSize])
	labtest.Check(t, err)
	for _, message := range messages {
		if message.Header.Level == unix.SOL_SOCKET {
			got.at = time.Unix(int64(binary.NativeEndian.Uint64(message.Data)),
				int64(binary.NativeEndian.Uint64(message.Data[8:])))
		} else { // a byte, or an int in either byte order
			got.ecn = (message.Data[0] | message.Data[len(message.Data)-1]) & ce
		}
	}
	got.size = size
	return got
}
