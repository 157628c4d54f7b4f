package probe

import (
	"context"
	"errors"
	"net"
	"net/netip"
	"syscall"
	"time"

	"golang.org/x/time/rate"

	"github.com/remctl/remctl/internal/product/line/probemsg"
)

// Reflector answers probes. It remembers nothing about who sent them.
type Reflector struct {
	socket
	limit   *rate.Limiter
	started time.Time // Stamps count from here, so setting the date does not move them.
}

// Served counts what became of the datagrams that a Reflector received.
type Served struct {
	Answered uint64
	Limited  uint64 // probes over the limit
	Ignored  uint64 // no probes, or from where no reply can go
}

// Listen opens a reflector that sends at most perSecond replies a second, after a burst of a tenth of that.
// On [::] it serves IPv4 too.
func Listen(ctx context.Context, address netip.AddrPort, perSecond int) (*Reflector, error) {
	// With plain "udp", Go would serve only IPv4 where loopback lacks ::1.
	network := "udp6"
	if address.Addr().Unmap().Is4() {
		network = "udp4"
	}
	conn, err := (&net.ListenConfig{Control: setOptions}).ListenPacket(ctx, network, address.String())
	if errors.Is(err, syscall.EAFNOSUPPORT) && address.Addr() == netip.IPv6Unspecified() {
		return Listen(ctx, netip.AddrPortFrom(netip.IPv4Unspecified(), address.Port()), perSecond)
	}
	if err != nil {
		return nil, cause(err)
	}
	limit := rate.NewLimiter(rate.Limit(perSecond), max(perSecond/10, 1))
	return &Reflector{socket: socket{UDPConn: conn.(*net.UDPConn)}, limit: limit, started: time.Now()}, nil
}

// Address returns where the reflector listens.
func (r *Reflector) Address() netip.AddrPort { return r.LocalAddr().(*net.UDPAddr).AddrPort() }

// Serve answers probes until ctx ends, and closes the reflector.
func (r *Reflector) Serve(ctx context.Context) (served Served, err error) {
	defer r.Close()
	defer context.AfterFunc(ctx, func() { _ = r.Close() })()
	for ctx.Err() == nil {
		var d datagram
		if d, err = r.receive(); err != nil {
			break
		}
		switch probe := probemsg.Decode(d.data); {
		case probe.Kind != probemsg.Request:
			served.Ignored++
		case !r.limit.Allow():
			served.Limited++
		case r.answer(probe, d) != nil:
			served.Ignored++
		default:
			served.Answered++
		}
	}
	if ctx.Err() != nil {
		err = nil
	}
	return served, err
}

func (r *Reflector) answer(probe probemsg.Message, d datagram) error {
	reply := probe.Answer(byte(d.ecn), time.Since(r.started))
	_, _, err := r.WriteMsgUDPAddrPort(reply.Append(nil), d.source, d.from)
	return err
}
