package echo

import (
	"encoding/binary"
	"errors"
	"net/netip"
	"unsafe"

	"golang.org/x/sys/unix"

	"github.com/remctl/remctl/internal/product/line"
	"github.com/remctl/remctl/internal/product/line/probemsg"
)

// transport is a kind of socket. All reflectors of one kind share a socket.
type transport struct {
	ipv6, udp bool
	timestamp bool // of ICMP, which only IPv4 has
	route
}

// An echo is the header of 8 bytes, zeros, and the token. In both kinds of probe the token comes last, which is where
// the datapath looks for it. So the frame must be long enough that Ethernet adds no padding after it.
const (
	echoSize  = 32
	tokenSize = 8

	echoRequest4, echoReply4 = 8, 0
	echoRequest6, echoReply6 = 128, 129
)

// socket is not connected, so that its source address follows the interface's unless the route needs one.
type socket struct {
	transport
	fd int
}

// open returns a socket that sends only through the interface, and receives only what carries the token.
func (t transport) open(ifindex int, token uint64) (_ socket, err error) {
	family, protocol := unix.AF_INET, unix.IPPROTO_ICMP
	if t.ipv6 {
		family, protocol = unix.AF_INET6, unix.IPPROTO_ICMPV6
	}
	if t.udp {
		protocol = unix.IPPROTO_UDP
	}
	const flags = unix.SOCK_CLOEXEC | unix.SOCK_NONBLOCK
	kind := unix.SOCK_DGRAM
	if t.timestamp { // Ping sockets send only echoes.
		kind = unix.SOCK_RAW
	}
	fd, err := unix.Socket(family, kind|flags, protocol)
	if err != nil && !t.udp { // Without a fitting net.ipv4.ping_group_range, ICMP takes CAP_NET_RAW.
		fd, err = unix.Socket(family, unix.SOCK_RAW|flags, protocol)
	}
	if err != nil {
		return socket{}, err
	}
	// A raw socket gets all ICMP, and other programs' pings must not wake the pricer.
	filter := []unix.SockFilter{
		{Code: unix.BPF_LD | unix.BPF_W | unix.BPF_LEN},
		{Code: unix.BPF_ALU | unix.BPF_SUB | unix.BPF_K, K: 4},
		{Code: unix.BPF_MISC | unix.BPF_TAX},
		{Code: unix.BPF_LD | unix.BPF_W | unix.BPF_IND},
	}
	if t.timestamp {
		filter = []unix.SockFilter{
			{Code: unix.BPF_LDX | unix.BPF_B | unix.BPF_MSH}, // the length of the IP header
			{Code: unix.BPF_LD | unix.BPF_W | unix.BPF_IND, K: originateAt},
		}
	}
	filter = append(filter,
		unix.SockFilter{Code: unix.BPF_JMP | unix.BPF_JEQ | unix.BPF_K, K: uint32(token), Jf: 1},
		unix.SockFilter{Code: unix.BPF_RET | unix.BPF_K, K: bufferSize},
		unix.SockFilter{Code: unix.BPF_RET | unix.BPF_K},
	)
	program := unix.SockFprog{Len: uint16(len(filter)), Filter: &filter[0]}
	err = errors.Join(
		unix.SetsockoptSockFprog(fd, unix.SOL_SOCKET, unix.SO_ATTACH_FILTER, &program),
		unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_BINDTOIFINDEX, ifindex),
		t.apply(fd),
	)
	if err != nil {
		return socket{}, errors.Join(err, unix.Close(fd))
	}
	return socket{transport: t, fd: fd}, nil
}

// appendProbe appends the probe with this sequence number.
func (t transport) appendProbe(data []byte, sequence uint16, token uint64) []byte {
	if t.udp {
		probe := probemsg.Message{
			Kind: probemsg.Request, Seen: probemsg.WantsStamp, Session: uint64(sequence), Sequence: token,
		}
		return probe.Append(data)
	}
	if t.timestamp {
		return appendTimestampRequest(data, sequence, token)
	}
	var echo [echoSize]byte
	if echo[0] = echoRequest4; t.ipv6 {
		echo[0] = echoRequest6
	}
	binary.BigEndian.PutUint16(echo[4:], uint16(token>>48))
	binary.BigEndian.PutUint16(echo[6:], sequence)
	binary.BigEndian.PutUint64(echo[echoSize-tokenSize:], token)
	if !t.ipv6 { // The kernel sums ICMPv6 itself.
		binary.BigEndian.PutUint16(echo[2:], checksum(echo[:]))
	}
	return append(data, echo[:]...)
}

// checksum is RFC 1071's, for an even length.
func checksum(data []byte) uint16 {
	var sum uint32
	for ; len(data) > 0; data = data[2:] {
		sum += uint32(binary.BigEndian.Uint16(data))
	}
	sum = sum>>16 + sum&0xffff
	return ^uint16(sum + sum>>16)
}

// parseReply reports false for anything but a reply that carries the token.
func (t transport) parseReply(data []byte, token uint64) (line.Reply, bool) {
	if t.udp {
		m := probemsg.Decode(data)
		reply := line.Reply{Sequence: uint16(m.Session), Stamped: m.Kind == probemsg.Stamped, Stamp: m.Stamp()}
		return reply, (m.Kind == probemsg.Reply || reply.Stamped) && m.Sequence == token
	}
	if t.timestamp {
		return parseTimestampReply(data, token)
	}
	if len(data) < echoSize {
		return line.Reply{}, false
	}
	echo, want := data[len(data)-echoSize:], byte(echoReply4) // A raw IPv4 socket puts the IP header first.
	if t.ipv6 {
		want = echoReply6
	}
	valid := echo[0] == want && binary.BigEndian.Uint64(echo[echoSize-tokenSize:]) == token
	return line.Reply{Sequence: binary.BigEndian.Uint16(echo[6:])}, valid
}

// address is room for a socket address of either family. The port has the same place in both.
type address unix.RawSockaddrInet6

func (a *address) port() []byte { return (*[2]byte)(unsafe.Pointer(&a.Port))[:] }

func (a *address) ipv4() *unix.RawSockaddrInet4 { return (*unix.RawSockaddrInet4)(unsafe.Pointer(a)) }

// send and receive make raw calls, since announcing a call to Go's scheduler costs more than the call.
func (s socket) send(data []byte, to netip.AddrPort) error {
	var a address
	binary.BigEndian.PutUint16(a.port(), to.Port())
	if s.ipv6 {
		a.Family, a.Addr = unix.AF_INET6, to.Addr().As16()
	} else {
		a.Family, a.ipv4().Addr = unix.AF_INET, to.Addr().As4()
	}
	_, _, errno := unix.RawSyscall6(unix.SYS_SENDTO, uintptr(s.fd),
		uintptr(unsafe.Pointer(&data[0])), uintptr(len(data)), 0, uintptr(unsafe.Pointer(&a)), unsafe.Sizeof(a))
	if errno != 0 {
		return errno
	}
	return nil
}

// receive reports false if nothing is waiting.
func (s socket) receive(buffer []byte) (data []byte, from netip.AddrPort, ok bool) {
	var a address
	length := uint32(unsafe.Sizeof(a))
	size, _, errno := unix.RawSyscall6(unix.SYS_RECVFROM, uintptr(s.fd), uintptr(unsafe.Pointer(&buffer[0])),
		uintptr(len(buffer)), 0, uintptr(unsafe.Pointer(&a)), uintptr(unsafe.Pointer(&length)))
	if errno != 0 {
		return nil, from, false
	}
	host := netip.AddrFrom4(a.ipv4().Addr)
	if s.ipv6 {
		host = netip.AddrFrom16(a.Addr)
	}
	return buffer[:size], netip.AddrPortFrom(host, binary.BigEndian.Uint16(a.port())), true
}
