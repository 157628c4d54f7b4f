package lab

import (
	"encoding/binary"
	"errors"
	"net/netip"
	"sync"
	"time"

	"golang.org/x/sys/unix"

	"github.com/remctl/remctl/internal/units"
)

// UDP describes a stream of datagrams at a fixed rate, whatever happens to them.
type UDP struct {
	Route
	Rate     units.Rate  // in frames, with their Ethernet header
	Frame    units.Bytes // size of each; a full one by default
	ECT      bool
	Segments int // frames per offloaded packet; 1 by default
}

// StreamStats is what became of a stream's datagrams.
type StreamStats struct {
	Sent, Received int
	Marked         int
	Reordered      int
	Rate           units.Rate // received, between the first arrival and the last
	Delays         Series     // one way, in ms
}

// Loss returns the fraction that did not arrive.
func (s StreamStats) Loss() float64 { return max(1-float64(s.Received)/float64(max(s.Sent, 1)), 0) }

// Stream is a running UDP flow.
type Stream struct {
	udp              UDP
	out, in          int
	sender, receiver *worker

	next     time.Time
	sequence uint64
	datagram []byte

	mutex             sync.Mutex
	stats             StreamStats
	first, last       time.Time // arrivals since Take
	expected, counted uint64    // the next sequence number: now, and at the last Take
}

const (
	ect0         = 2
	ce           = 3
	socketBuffer = 64 << 20 // so that the socket neither throttles a flood nor loses it
	// A late sender makes up for no more than this, so that a stall does not become a burst.
	longestCatchUp = 20 * time.Millisecond
)

func sockaddr(address netip.AddrPort) (int, unix.Sockaddr) {
	if address.Addr().Is6() {
		return unix.AF_INET6, &unix.SockaddrInet6{Addr: address.Addr().As16(), Port: int(address.Port())}
	}
	return unix.AF_INET, &unix.SockaddrInet4{Addr: address.Addr().As4(), Port: int(address.Port())}
}

// keepTimestamps holds the kernel's receive timestamps on for the life of the process. Switching
// them patches the kernel's code, which takes effect late and can crash an emulated machine.
var keepTimestamps = sync.OnceFunc(func() {
	if fd, err := unix.Socket(unix.AF_INET, unix.SOCK_DGRAM|unix.SOCK_CLOEXEC, 0); err == nil {
		_ = unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_TIMESTAMPNS_NEW, 1)
	}
})

// StartStream starts a UDP flow.
func (n *Network) StartStream(udp UDP) (_ *Stream, err error) {
	keepTimestamps()
	if udp.Frame == 0 {
		udp.Frame = units.FullFrame
	}
	udp.Segments = max(udp.Segments, 1)
	sink, source, destination := n.endpoints(udp.Route)
	domain, to := sockaddr(destination)
	_, from := sockaddr(netip.AddrPortFrom(source, 0))
	s := &Stream{udp: udp, next: time.Now(), datagram: make([]byte, udp.payload()*udp.Segments)}
	if s.in, err = sink.socket(domain, unix.SOCK_DGRAM|unix.SOCK_NONBLOCK); err != nil {
		return nil, err
	}
	if s.out, err = n.Sender().socket(domain, unix.SOCK_DGRAM|unix.SOCK_NONBLOCK); err != nil {
		return nil, errors.Join(err, unix.Close(s.in))
	}
	if err := errors.Join(s.setOptions(), unix.Bind(s.in, to), unix.Bind(s.out, from), unix.Connect(s.out, to)); err != nil {
		return nil, errors.Join(err, unix.Close(s.in), unix.Close(s.out))
	}
	s.receiver = startWorker(s.receive, func() { _ = unix.Close(s.in) }, false)
	s.sender = startWorker(s.send, func() { _ = unix.Close(s.out) }, false)
	n.closers = append(n.closers, s)
	return s, nil
}

func (u UDP) payload() int {
	if u.IPv6 {
		return int(u.Frame) - 14 - 40 - 8
	}
	return int(u.Frame) - 14 - 20 - 8
}

func (s *Stream) setOptions() error {
	level, setClass, getClass := unix.IPPROTO_IP, unix.IP_TOS, unix.IP_RECVTOS
	if s.udp.IPv6 {
		level, setClass, getClass = unix.IPPROTO_IPV6, unix.IPV6_TCLASS, unix.IPV6_RECVTCLASS
	}
	err := errors.Join(
		unix.SetsockoptInt(s.out, unix.SOL_SOCKET, unix.SO_SNDBUFFORCE, socketBuffer),
		unix.SetsockoptInt(s.in, unix.SOL_SOCKET, unix.SO_RCVBUFFORCE, socketBuffer),
		unix.SetsockoptInt(s.in, unix.SOL_SOCKET, unix.SO_TIMESTAMPNS_NEW, 1),
		unix.SetsockoptInt(s.in, level, getClass, 1),
	)
	if s.udp.ECT {
		err = errors.Join(err, unix.SetsockoptInt(s.out, level, setClass, ect0))
	}
	if s.udp.Segments > 1 {
		err = errors.Join(err, unix.SetsockoptInt(s.out, unix.IPPROTO_UDP, unix.UDP_SEGMENT, s.udp.payload()))
	}
	return err
}

func (s *Stream) send() {
	now := time.Now()
	if now.Before(s.next) {
		wait(s.next.Sub(now))
		return
	}
	if now.Sub(s.next) > longestCatchUp {
		s.next = now.Add(-longestCatchUp)
	}
	s.next = s.next.Add(s.udp.Rate.Time(s.udp.Frame * units.Bytes(s.udp.Segments)))
	for segment := s.datagram; len(segment) > 0; segment = segment[s.udp.payload():] {
		binary.BigEndian.PutUint64(segment, s.sequence)
		binary.BigEndian.PutUint64(segment[8:], uint64(now.UnixNano()))
		s.sequence++
	}
	_, _ = unix.Write(s.out, s.datagram) // a refusal is a loss like any other
}

// receive reads in batches: the kernel has timed each arrival, so there is no hurry.
func (s *Stream) receive() {
	wait(pollInterval / 2)
	s.drain()
}

func (s *Stream) drain() {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	var header [16]byte
	var control [128]byte
	for {
		_, controlSize, _, _, err := unix.Recvmsg(s.in, header[:], control[:], 0)
		if err != nil {
			return
		}
		messages, _ := unix.ParseSocketControlMessage(control[:controlSize])
		for _, message := range messages {
			if message.Header.Level == unix.SOL_SOCKET {
				s.last = time.Unix(int64(binary.NativeEndian.Uint64(message.Data)), int64(binary.NativeEndian.Uint64(message.Data[8:])))
			} else if (message.Data[0]|message.Data[len(message.Data)-1])&ce == ce { // a byte, or an int in either byte order
				s.stats.Marked++
			}
		}
		if s.stats.Received++; s.stats.Received == 1 {
			s.first = s.last
		}
		sequence, sent := binary.BigEndian.Uint64(header[:]), time.Unix(0, int64(binary.BigEndian.Uint64(header[8:])))
		s.stats.Delays = append(s.stats.Delays, units.Milliseconds(s.last.Sub(sent)))
		if sequence < s.expected {
			s.stats.Reordered++
		}
		s.expected = max(s.expected, sequence+1)
	}
}

// Take returns the statistics since the last call. Datagrams after the last one to arrive are left for the next.
func (s *Stream) Take() StreamStats {
	s.drain()
	s.mutex.Lock()
	defer s.mutex.Unlock()
	stats := s.stats
	stats.Sent = int(s.expected - s.counted)
	stats.Rate = units.RateOf(units.Bytes(max(stats.Received-1, 0))*s.udp.Frame, s.last.Sub(s.first))
	s.stats, s.counted = StreamStats{}, s.expected
	return stats
}

// Close stops the stream. It may be called again.
func (s *Stream) Close() error { return errors.Join(s.sender.Close(), s.receiver.Close()) }
