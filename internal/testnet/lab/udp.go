package lab

import (
	"cmp"
	"encoding/binary"
	"errors"
	"io"
	"math"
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
	ECT      bool        // claim ECT(0)
	L4S      bool        // claim ECT(1)
	Segments int         // frames per offloaded packet; 1 by default
	Burst    int         // packets sent back to back; 1 by default
}

// Call returns a video call: 30 pictures a second, each sent at once in packets of equal size.
func Call(route Route, rate units.Rate) UDP {
	const largestFrame = 1200
	picture := rate.Bytes(time.Second / 30)
	packets := math.Ceil(float64(picture) / largestFrame)
	return UDP{Route: route, Rate: rate, Frame: picture / units.Bytes(packets), Burst: int(packets)}
}

// Stream is a running UDP flow.
type Stream struct {
	udp     UDP
	out, in int
	running []io.Closer
	closing sync.Once

	next     time.Time
	sequence uint64
	datagram []byte

	arrivals
}

const (
	ect1         = 1
	ect0         = 2
	ce           = 3
	socketBuffer = 256 << 20 // so that the socket neither throttles a flood nor loses it
	// A late sender makes up for no more than this, so that a stall does not become a burst.
	longestCatchUp = 20 * time.Millisecond
)

func sockaddr(address netip.AddrPort) (int, unix.Sockaddr) {
	if address.Addr().Is6() {
		return unix.AF_INET6, &unix.SockaddrInet6{Addr: address.Addr().As16(), Port: int(address.Port())}
	}
	return unix.AF_INET, &unix.SockaddrInet4{Addr: address.Addr().As4(), Port: int(address.Port())}
}

// StartStream starts a UDP flow.
func (n *Network) StartStream(udp UDP) (*Stream, error) {
	keepTimestamps()
	udp.Frame, udp.Segments, udp.Burst = cmp.Or(udp.Frame, units.FullFrame), max(udp.Segments, 1), max(udp.Burst, 1)
	s := &Stream{udp: udp, out: -1, in: -1, next: time.Now(), datagram: make([]byte, udp.payload()*udp.Segments)}
	s.inbox, s.pathDelay = newBatch(stampSize, 128), n.pathDelay(udp.Route)
	if err := s.open(n); err != nil {
		return nil, errors.Join(err, s.Close())
	}
	if Simulated() {
		s.running = []io.Closer{startTask(s.runInBatches)}
	} else {
		s.running = []io.Closer{startWorker(s.send, func() {}, false), startWorker(s.receive, func() {}, false)}
	}
	n.closers = append(n.closers, s)
	return s, nil
}

// pathDelay returns how long a route's data takes on an empty network. A path's RTT lies on the way to the sender.
func (n *Network) pathDelay(route Route) (delay time.Duration) {
	if route.Download {
		delay = n.RTTs[route.Path]
	}
	if n.Wire != nil {
		delay += map[bool]*Direction{false: n.Wire.Up, true: n.Wire.Down}[route.Download].line.Delay
	}
	return delay
}

func (s *Stream) open(n *Network) (err error) {
	sink, source, to := n.endpoints(s.udp.Route)
	origin, from := n.Sender(), netip.AddrPortFrom(source, to.Port())
	if s.udp.Download {
		origin, sink, from, to = sink, origin, to, from
	}
	if Simulated() {
		if origin, err = n.feeder(origin, from.Addr()); err != nil {
			return err
		}
	}
	domain, sinkAddress := sockaddr(to)
	_, originAddress := sockaddr(from)
	if s.in, err = sink.socket(domain, unix.SOCK_DGRAM|unix.SOCK_NONBLOCK); err != nil {
		return err
	}
	if s.out, err = origin.socket(domain, unix.SOCK_DGRAM|unix.SOCK_NONBLOCK); err != nil {
		return err
	}
	if err := errors.Join(s.setOptions(), unix.Bind(s.in, sinkAddress), unix.Bind(s.out, originAddress)); err != nil {
		return err
	}
	if n.nat && s.udp.Download && !s.udp.IPv6 {
		// A datagram from the inside opens the way. The router keeps its port, which no other stream has.
		if err := unix.Sendto(s.in, nil, 0, originAddress); err != nil {
			return err
		}
		_, sinkAddress = sockaddr(netip.AddrPortFrom(address(2, 1, false), to.Port()))
	}
	return unix.Connect(s.out, sinkAddress)
}

func (u UDP) payload() int {
	if u.IPv6 {
		return int(u.Frame) - 14 - 40 - 8
	}
	return int(u.Frame) - 14 - 20 - 8
}

func (s *Stream) setOptions() error {
	level, setClass := s.udp.class()
	getClass := map[bool]int{false: unix.IP_RECVTOS, true: unix.IPV6_RECVTCLASS}[s.udp.IPv6]
	class := int(s.udp.DSCP) << 2
	if s.udp.L4S {
		class |= ect1
	} else if s.udp.ECT {
		class |= ect0
	}
	err := errors.Join(
		unix.SetsockoptInt(s.out, unix.SOL_SOCKET, unix.SO_SNDBUFFORCE, socketBuffer),
		unix.SetsockoptInt(s.in, unix.SOL_SOCKET, unix.SO_RCVBUFFORCE, socketBuffer),
		unix.SetsockoptInt(s.in, unix.SOL_SOCKET, unix.SO_TIMESTAMPNS_NEW, 1),
		unix.SetsockoptInt(s.in, level, getClass, 1),
		unix.SetsockoptInt(s.out, level, setClass, class),
	)
	if s.udp.Segments > 1 {
		err = errors.Join(err, unix.SetsockoptInt(s.out, unix.IPPROTO_UDP, unix.UDP_SEGMENT, s.udp.payload()))
	}
	if Simulated() { // struct sock_txtime has a clock and flags
		clock := append(binary.NativeEndian.AppendUint32(nil, unix.CLOCK_MONOTONIC), 0, 0, 0, 0)
		err = errors.Join(err, unix.SetsockoptString(s.out, unix.SOL_SOCKET, unix.SO_TXTIME, string(clock)))
	}
	return err
}

// stampSize is the size of the sequence number and the time that each datagram begins with.
const stampSize = 16

// fill stamps the next packet, which leaves at the given time, and schedules the one after it.
func (s *Stream) fill(packet []byte, departure time.Time) {
	for segment := packet; len(segment) > 0; segment = segment[s.udp.payload():] {
		binary.BigEndian.PutUint64(segment, s.sequence)
		binary.BigEndian.PutUint64(segment[8:], uint64(departure.UnixNano()))
		s.sequence++
	}
	if frames := s.udp.Segments * s.udp.Burst; s.sequence%uint64(frames) == 0 {
		s.next = s.next.Add(s.udp.Rate.Time(s.udp.Frame * units.Bytes(frames)))
	}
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
	s.fill(s.datagram, now)
	_, _ = unix.Write(s.out, s.datagram) // a refusal is a loss like any other
}

// Close stops the stream. It may be called again. In the simulator, what the kernel already holds still leaves.
func (s *Stream) Close() (err error) {
	s.closing.Do(func() {
		for _, part := range s.running {
			err = errors.Join(err, part.Close())
		}
		s.mutex.Lock()
		defer s.mutex.Unlock()
		_ = errors.Join(unix.Close(s.in), unix.Close(s.out)) // either may never have been opened
		s.in = -1
	})
	return err
}
