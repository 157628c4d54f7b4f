package probe

import (
	"encoding/binary"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"syscall"

	"golang.org/x/sys/unix"

	"github.com/remctl/remctl/internal/product/line/probemsg"
)

// socket sends ECN-capable datagrams, and sees the IP header of those that it receives.
type socket struct {
	*net.UDPConn
	data    [probemsg.Size + 1]byte // one more, so that a longer datagram does not pass for a message
	control [256]byte
}

// setOptions is the Control of a socket.
func setOptions(network, _ string, raw syscall.RawConn) (err error) {
	// An IPv6 socket may carry IPv4 too.
	options := [][3]int{{unix.SOL_IP, unix.IP_TOS, int(ect0)}, {unix.SOL_IP, unix.IP_RECVTOS, 1}}
	if network == "udp6" {
		options = append(options, [][3]int{
			{unix.SOL_IPV6, unix.IPV6_TCLASS, int(ect0)}, {unix.SOL_IPV6, unix.IPV6_RECVTCLASS, 1},
			{unix.SOL_IPV6, unix.IPV6_RECVPKTINFO, 1},
			{unix.SOL_IPV6, unix.IPV6_V6ONLY, 0},
		}...)
	} else {
		options = append(options, [3]int{unix.SOL_IP, unix.IP_PKTINFO, 1})
	}
	control := raw.Control(func(fd uintptr) {
		for _, option := range options {
			if failure := unix.SetsockoptInt(int(fd), option[0], option[1], option[2]); failure != nil {
				err = fmt.Errorf("ask for the ECN bits: %w", failure)
			}
		}
	})
	return errors.Join(control, err)
}

// datagram is valid until the next receive.
type datagram struct {
	data []byte
	from netip.AddrPort
	ecn  ecn
	// source is a control message that makes a reply come from the address that was asked.
	source []byte
}

func (s *socket) receive() (datagram, error) {
	size, controlSize, _, from, err := s.ReadMsgUDPAddrPort(s.data[:], s.control[:])
	if err != nil {
		return datagram{}, err
	}
	d := datagram{data: s.data[:size], from: from}
	controls, err := unix.ParseSocketControlMessage(s.control[:controlSize])
	for _, c := range controls {
		switch [2]int32{c.Header.Level, c.Header.Type} {
		case [2]int32{unix.SOL_IP, unix.IP_TOS}:
			d.ecn = ecn(c.Data[0] & ecnBits)
		case [2]int32{unix.SOL_IPV6, unix.IPV6_TCLASS}:
			d.ecn = ecn(binary.NativeEndian.Uint32(c.Data) & ecnBits)
		// The kernel refuses a broadcast or multicast source, so such probes get no reply.
		case [2]int32{unix.SOL_IP, unix.IP_PKTINFO}:
			d.source = unix.PktInfo4(&unix.Inet4Pktinfo{Spec_dst: [4]byte(c.Data[8:])})
		case [2]int32{unix.SOL_IPV6, unix.IPV6_PKTINFO}:
			d.source = unix.PktInfo6(&unix.Inet6Pktinfo{Addr: [16]byte(c.Data)})
		}
	}
	return d, err
}

// cause strips the operation and addresses from a network error, since the caller names them.
func cause(err error) error {
	if errno, ok := errors.AsType[syscall.Errno](err); ok {
		return errno
	}
	if lookup, ok := errors.AsType[*net.DNSError](err); ok {
		return errors.New(lookup.Err)
	}
	if address, ok := errors.AsType[*net.AddrError](err); ok {
		return errors.New(address.Err)
	}
	return err
}
