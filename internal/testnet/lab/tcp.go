package lab

import (
	"context"
	"errors"
	"fmt"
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
	Congestion string // the sender's congestion control; cubic by default
	ECN        bool
	MSS        units.Bytes // 0 for the largest
}

// endpoint is a listener that discards what it gets, and the means to connect to it.
type endpoint struct {
	sender      *Namespace
	dialer      net.Dialer
	destination netip.AddrPort
	listener    *net.TCPListener

	stopped context.Context
	stop    context.CancelFunc
	running sync.WaitGroup
}

// listen also sets the sender's ECN, which is not a socket option: it holds for all connections made from now on.
func (n *Network) listen(tcp TCP) (*endpoint, error) {
	sink, source, destination := n.endpoints(tcp.Route)
	e := &endpoint{sender: n.Sender(), destination: destination}
	e.dialer = net.Dialer{LocalAddr: net.TCPAddrFromAddrPort(netip.AddrPortFrom(source, 0)), KeepAlive: -1, Control: tcp.control}
	ecn := map[bool]string{false: "0", true: "1"}[tcp.ECN]
	err := errors.Join(n.Sender().Sysctl("ipv4/tcp_ecn", ecn), sink.Sysctl("ipv4/tcp_ecn", "2"), sink.Do(func() error {
		var config net.ListenConfig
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

func (t TCP) control(_, _ string, raw syscall.RawConn) (err error) {
	congestion := t.Congestion
	if congestion == "" {
		congestion = "cubic"
	}
	controlErr := raw.Control(func(fd uintptr) {
		if err = unix.SetsockoptString(int(fd), unix.IPPROTO_TCP, unix.TCP_CONGESTION, congestion); err != nil {
			err = fmt.Errorf("choose the congestion control %s: %w", congestion, err)
		} else if t.MSS > 0 {
			err = unix.SetsockoptInt(int(fd), unix.IPPROTO_TCP, unix.TCP_MAXSEG, int(t.MSS))
		}
	})
	return errors.Join(controlErr, err)
}

// payload is what senders send. Receivers name it too, but copy nothing.
var payload [128 << 10]byte

func (e *endpoint) accept() {
	for {
		conn, err := e.listener.AcceptTCP()
		if err != nil {
			return
		}
		e.running.Go(func() {
			defer e.own(conn)()
			raw, _ := conn.SyscallConn()
			// Below this mark the kernel acknowledges without waiting for us to read, and does not wake us.
			_ = raw.Control(func(fd uintptr) { _ = unix.SetsockoptInt(int(fd), unix.SOL_SOCKET, unix.SO_RCVLOWAT, 2*len(payload)) })
			_ = raw.Read(func(fd uintptr) bool {
				for {
					if size, _, err := unix.Recvfrom(int(fd), payload[:], unix.MSG_TRUNC); size <= 0 {
						return err != unix.EAGAIN
					}
				}
			})
		})
	}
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

func (e *endpoint) dial() (conn *net.TCPConn, err error) {
	err = e.sender.Do(func() error {
		dialed, err := e.dialer.DialContext(e.stopped, "tcp", e.destination.String())
		conn, _ = dialed.(*net.TCPConn)
		return err
	})
	return conn, err
}

// Close ends all connections. It may be called again.
func (e *endpoint) Close() error {
	e.stop()
	_ = e.listener.Close()
	e.running.Wait()
	return nil
}
