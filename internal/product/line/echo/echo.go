// Package echo sends probes to reflectors through one interface, and receives their replies. It never blocks.
package echo

import (
	"cmp"
	"crypto/rand"
	"encoding/binary"
	"errors"
	"net/netip"
	"os"
	"slices"
	"time"

	"golang.org/x/sys/unix"

	"github.com/remctl/remctl/internal/product/line"
	"github.com/remctl/remctl/internal/product/settings"
)

// bufferSize holds the longest IP header and a reply.
const bufferSize = 128

// ErrUnresolved says that a reflector's name has given no address yet.
var ErrUnresolved = errors.New("the name does not resolve")

// Prober serves one goroutine, whose thread must be in the interface's network namespace.
type Prober struct {
	ifindex int
	token   uint64
	watch   func(fd int) error
	options Options
	targets []target
	sockets []socket
	buffer  [bufferSize]byte
}

// New returns a prober that opens its sockets as it needs them, and passes each to watch.
func New(ifindex int, reflectors []settings.Reflector, lookup Lookup, watch func(fd int) error) *Prober {
	var random [8]byte
	_, _ = rand.Read(random[:]) // It never fails.
	p := &Prober{ifindex: ifindex, token: binary.BigEndian.Uint64(random[:]) | 1, watch: watch}
	for _, reflector := range reflectors {
		p.targets = append(p.targets, newTarget(reflector, lookup))
	}
	return p
}

// Token returns the last bytes of every probe and reply.
func (p *Prober) Token() (token [tokenSize]byte) {
	binary.BigEndian.PutUint64(token[:], p.token)
	return token
}

// Close closes the sockets.
func (p *Prober) Close() {
	for _, s := range p.sockets {
		_ = unix.Close(s.fd)
	}
	p.sockets = nil
}

// Options says how to probe.
type Options struct {
	Mark       *uint32 // for the firewall and the routing rules; nil takes it from those rules
	Priority   uint32  // SO_PRIORITY
	Timestamps bool    // ICMP timestamps replace the echoes to each host that answers them
}

// Configure holds from the next probe on.
func (p *Prober) Configure(options Options) {
	if options.Priority != p.options.Priority {
		p.Close()
	}
	p.options = options
	for index := range p.targets {
		p.targets[index].isRouted = false
	}
}

// Resolve looks a reflector's name and route up again if it has not been answering, and reports whether it has a new
// address.
func (p *Prober) Resolve(reflector int, answering bool, now time.Duration) bool {
	t := &p.targets[reflector]
	if answering {
		t.routeFault, t.rerouteAt = nil, now
	} else if now >= t.rerouteAt {
		t.isRouted, t.rerouteAt = false, now+firstRetry
	}
	return t.resolve(answering, now)
}

// Send sends one probe. After ErrMisrouted it has been sent all the same, and may be answered.
func (p *Prober) Send(reflector int, sequence uint16) error {
	t := &p.targets[reflector]
	if !t.address.IsValid() {
		return ErrUnresolved
	}
	if !t.isRouted {
		before := t.route
		if t.route, t.routeFault = findRoute(p.ifindex, t.address.Addr(), p.options.Mark); t.route != before {
			p.Close() // Each new source address would otherwise leave a socket behind.
		}
		t.isRouted = true
	}
	usual := t.transport()
	if p.options.Timestamps && !usual.ipv6 && !usual.udp {
		timestamp := usual
		timestamp.timestamp = true
		if isTried := t.timestamps.next(); t.timestamps.inUse {
			usual = timestamp
		} else if isTried {
			_ = p.send(timestamp, t.address, sequence) // The echo does without it.
		}
	}
	err := p.send(usual, t.address, sequence)
	if errors.Is(err, os.ErrPermission) {
		return err
	}
	return cmp.Or(t.routeFault, err)
}

func (p *Prober) send(by transport, to netip.AddrPort, sequence uint16) error {
	s, err := p.socketFor(by)
	if err != nil {
		return err
	}
	return s.send(s.appendProbe(p.buffer[:0], sequence, p.token), to)
}

func (p *Prober) socketFor(t transport) (socket, error) {
	if index := slices.IndexFunc(p.sockets, func(s socket) bool { return s.transport == t }); index >= 0 {
		return p.sockets[index], nil
	}
	s, err := t.open(p.ifindex, p.token)
	if err != nil {
		return s, err
	}
	if p.options.Priority != 0 {
		err = unix.SetsockoptInt(s.fd, unix.SOL_SOCKET, unix.SO_PRIORITY, int(p.options.Priority))
	}
	if err = cmp.Or(err, p.watch(s.fd)); err != nil {
		return s, errors.Join(err, unix.Close(s.fd))
	}
	p.sockets = append(p.sockets, s)
	return s, nil
}

// mostReads bounds the work that a flood of replies can cause in one call.
const mostReads = 32

// AppendReplies appends the replies that are waiting.
func (p *Prober) AppendReplies(replies []line.Reply) []line.Reply {
	for _, s := range p.sockets {
		for range mostReads {
			data, from, ok := s.receive(p.buffer[:])
			if !ok {
				break
			}
			parsed, valid := s.parseReply(data, p.token)
			// Two names may have one address. The sequence number then tells whose reply it is.
			for index := range p.targets {
				t, reply := &p.targets[index], parsed
				reply.Reflector = index
				if valid && t.address == from && t.route == s.route && (!s.timestamp || t.timestamps.read(&reply)) {
					replies = append(replies, reply)
				}
			}
		}
	}
	return replies
}
