// Package echo sends probes to reflectors through one interface, and receives their replies. It never blocks.
package echo

import (
	"crypto/rand"
	"encoding/binary"
	"errors"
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

// Resolve looks a reflector's name up again if it has not been answering, and reports whether it has a new address.
func (p *Prober) Resolve(reflector int, answering bool, now time.Duration) bool {
	return p.targets[reflector].resolve(answering, now)
}

// Send sends one probe.
func (p *Prober) Send(reflector int, sequence uint16) error {
	t := &p.targets[reflector]
	if !t.address.IsValid() {
		return ErrUnresolved
	}
	s, err := p.socketFor(t.transport())
	if err == nil {
		err = s.send(s.appendProbe(p.buffer[:0], sequence, p.token), t.address)
	}
	return err
}

func (p *Prober) socketFor(t transport) (socket, error) {
	if index := slices.IndexFunc(p.sockets, func(s socket) bool { return s.transport == t }); index >= 0 {
		return p.sockets[index], nil
	}
	s, err := t.open(p.ifindex, p.token)
	if err != nil {
		return s, err
	}
	if err := p.watch(s.fd); err != nil {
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
			reply, valid := s.parseReply(data, p.token)
			// Two names may have one address. The sequence number then tells whose reply it is.
			for index := range p.targets {
				if reply.Reflector = index; valid && p.targets[index].address == from {
					replies = append(replies, reply)
				}
			}
		}
	}
	return replies
}
