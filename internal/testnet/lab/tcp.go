package lab

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"net"
	"net/netip"
	"sync"
	"syscall"

	"golang.org/x/sys/unix"

	"github.com/remctl/remctl/internal/units"
)

// TCP describes connections from the sender.
type TCP struct {
	Route
	Congestion string // the congestion control of the end that sends the data; cubic by default
	ECN        bool
	// L4S sends ECT(1) with paced DCTCP, which stands in for the TCP Prague that Linux lacks. It needs nft.
	L4S bool
	MSS units.Bytes // 0 for the largest
	// Pace is the most payload that each flow sends; 0 for no limit.
	Pace units.Rate
	// Block is how much data the two ends move with one system call. If it is set, the
	// sockets' buffers never limit the window. About half a second's worth suits the simulator.
	Block units.Bytes
}

// endpoint is a listener, and the means to connect to it. One end of each connection discards what it gets.
type endpoint struct {
	tcp         TCP
	sender      *Namespace
	dialer      net.Dialer
	destination netip.AddrPort
	listener    *net.TCPListener
	servers     chan *net.TCPConn // the accepted ends of downloads

	stopped context.Context
	stop    context.CancelFunc
	running sync.WaitGroup
}

// listen also sets the sender's ECN, which is not a socket option: it holds for all connections made from now on.
func (n *Network) listen(tcp TCP) (*endpoint, error) {
	sink, source, destination := n.endpoints(tcp.Route)
	if tcp.L4S {
		tcp.Congestion = dctcp
		origin := map[bool]*Namespace{false: n.Sender(), true: sink}[tcp.Download]
		if err := origin.sendECT1(destination.Port()); err != nil {
			return nil, err
		}
	}
	e := &endpoint{tcp: tcp, sender: n.Sender(), destination: destination, servers: make(chan *net.TCPConn)}
	local := net.TCPAddrFromAddrPort(netip.AddrPortFrom(source, 0))
	e.dialer = net.Dialer{LocalAddr: local, KeepAlive: -1, Control: tcp.control(!tcp.Download)}
	ecn := map[bool]string{false: "0", true: "1"}[tcp.ECN]
	err := errors.Join(n.Sender().Sysctl("ipv4/tcp_ecn", ecn), sink.Sysctl("ipv4/tcp_ecn", "2"), sink.Do(func() error {
		config := net.ListenConfig{KeepAlive: -1, Control: tcp.control(tcp.Download)}
		config.SetMultipathTCP(false)
		listener, err := config.Listen(context.Background(), "tcp", destination.String())
		e.listener, _ = listener.(*net.TCPListener)
		return err
	}))
	if err != nil {
		return nil, err
	}
	e.stopped, e.stop = context.WithCancel(context.Background())
	n.closers = append(n.closers, e)
	e.running.Go(e.accept)
	return e, nil
}

const (
	dctcp = "dctcp"
	// unlimitedBuffer holds the window of 10 Gbit/s at 200 ms.
	unlimitedBuffer = 256 << 20
)

// control returns the function that sets the options of the end that sends the data, or of the other.
func (t TCP) control(sends bool) func(_, _ string, raw syscall.RawConn) error {
	return func(_, _ string, raw syscall.RawConn) (err error) {
		controlErr := raw.Control(func(fd uintptr) { err = t.setOptions(int(fd), sends) })
		return errors.Join(controlErr, err)
	}
}

func (t TCP) setOptions(fd int, sends bool) (err error) {
	if sends || t.Congestion == dctcp { // DCTCP's receiver echoes marks in a way of its own
		congestion := cmp.Or(t.Congestion, "cubic")
		if err := unix.SetsockoptString(fd, unix.IPPROTO_TCP, unix.TCP_CONGESTION, congestion); err != nil {
			return fmt.Errorf("choose the congestion control %s: %w", congestion, err)
		}
	}
	set := func(wanted bool, level, option, value int) {
		if wanted {
			err = errors.Join(err, unix.SetsockoptInt(fd, level, option, value))
		}
	}
	level, class := t.class()
	set(sends && t.DSCP > 0, level, class, int(t.DSCP)<<2)
	set(sends && t.MSS > 0, unix.IPPROTO_TCP, unix.TCP_MAXSEG, int(t.MSS))
	set(sends && t.L4S, unix.SOL_SOCKET, unix.SO_MAX_PACING_RATE, math.MaxInt32) // any limit turns pacing on
	set(sends && t.Pace > 0, unix.SOL_SOCKET, unix.SO_MAX_PACING_RATE, int(t.Pace/8))
	set(sends && t.Block > 0, unix.SOL_SOCKET, unix.SO_SNDBUFFORCE, unlimitedBuffer)
	set(sends && t.Block > 0, unix.IPPROTO_TCP, unix.TCP_NOTSENT_LOWAT, 2*int(t.Block)) // wakes the writer at half
	set(!sends && t.Block > 0, unix.SOL_SOCKET, unix.SO_RCVBUFFORCE, unlimitedBuffer)
	return err
}

// payload is what short transfers send.
var payload [128 << 10]byte

// nowhere is where receivers put their data. With MSG_TRUNC the kernel never touches it.
var nowhere = sync.OnceValue(func() []byte { return make([]byte, 32<<20) })

func (e *endpoint) accept() {
	for {
		conn, err := e.listener.AcceptTCP()
		if err != nil {
			return
		}
		if !e.tcp.Download {
			e.running.Go(func() { e.discard(conn) })
			continue
		}
		select {
		case e.servers <- conn:
		case <-e.stopped.Done():
			_ = conn.Close()
		}
	}
}

// discard reads a connection to its end, and closes it.
func (e *endpoint) discard(conn *net.TCPConn) {
	defer e.own(conn)()
	raw, _ := conn.SyscallConn()
	// Below this mark the kernel acknowledges without waiting for us to read, and does not wake us.
	lowWater := cmp.Or(int(e.tcp.Block), 256<<10)
	_ = raw.Control(func(fd uintptr) { _ = unix.SetsockoptInt(int(fd), unix.SOL_SOCKET, unix.SO_RCVLOWAT, lowWater) })
	_ = raw.Read(func(fd uintptr) bool {
		for {
			if size, _, err := unix.Recvfrom(int(fd), nowhere(), unix.MSG_TRUNC); size <= 0 {
				return err != unix.EAGAIN
			}
		}
	})
}

// own resets conn when the endpoint stops, so that nothing unsent lingers. The result closes it in the usual way.
func (e *endpoint) own(conn *net.TCPConn) (release func()) {
	cancel := context.AfterFunc(e.stopped, func() { _ = errors.Join(conn.SetLinger(0), conn.Close()) })
	return func() {
		if e.stopped.Err() == nil && cancel() {
			_ = conn.Close()
		}
	}
}

// dial makes a connection, and returns the end that sends the data.
func (e *endpoint) dial() (conn *net.TCPConn, err error) {
	err = e.sender.Do(func() error {
		dialed, err := e.dialer.DialContext(e.stopped, "tcp", e.destination.String())
		conn, _ = dialed.(*net.TCPConn)
		return err
	})
	if err != nil || !e.tcp.Download {
		return conn, err
	}
	client := conn
	e.running.Go(func() { e.discard(client) })
	select {
	case server := <-e.servers:
		return server, nil
	case <-e.stopped.Done():
		return nil, e.stopped.Err()
	}
}

// Close ends all connections. It may be called again.
func (e *endpoint) Close() error {
	e.stop()
	_ = e.listener.Close()
	e.running.Wait()
	return nil
}
