// Package probemsg defines the datagram that goes to `remctl reflect` and back.
package probemsg

import (
	"encoding/binary"
	"time"
)

// Kind tells a probe from its reply, so that two reflectors cannot keep each other busy.
type Kind byte

// The kinds.
const (
	Request Kind = 1
	Reply   Kind = 2
	// Stamped is a reply whose Session keeps only its low 16 bits. The others hold the reflector's clock.
	Stamped Kind = 3
)

// Size is the length of every message, so that a reflector never sends more than it receives.
const Size = 24

// WantsStamp in a request's Seen asks for a Stamped reply. The first release's probes leave the field 0, and its
// reflector ignores it, so any two releases work together.
const WantsStamp = 1

const (
	magic      = "remctl"
	ecnBits    = 0b11
	stampShift = 16 // leaves 48 bits of microseconds: nine years
)

// Message is the whole of a datagram, in either direction. A reflector returns Session and Sequence.
type Message struct {
	Kind     Kind
	Seen     byte // in a reply: the ECN bits that the probe arrived with
	Session  uint64
	Sequence uint64
}

// Append appends the encoded message to data.
func (m Message) Append(data []byte) []byte {
	data = append(append(data, magic...), byte(m.Kind), m.Seen)
	return binary.BigEndian.AppendUint64(binary.BigEndian.AppendUint64(data, m.Session), m.Sequence)
}

// Decode returns the zero Message, which is of no kind, for anything but a message.
func Decode(data []byte) Message {
	if len(data) != Size || string(data[:len(magic)]) != magic || data[7] > ecnBits {
		return Message{}
	}
	return Message{
		Kind: Kind(data[6]), Seen: data[7],
		Session: binary.BigEndian.Uint64(data[8:]), Sequence: binary.BigEndian.Uint64(data[16:]),
	}
}

// Answer returns the reply to a request that arrived with these ECN bits, at this time on the reflector's clock.
func (m Message) Answer(ecn byte, clock time.Duration) Message {
	reply := Message{Kind: Reply, Seen: ecn, Session: m.Session, Sequence: m.Sequence}
	if m.Seen == WantsStamp {
		reply.Kind, reply.Session = Stamped, uint64(clock.Microseconds())<<stampShift|uint64(uint16(m.Session))
	}
	return reply
}

// Stamp returns the reflector's clock in a Stamped reply.
func (m Message) Stamp() time.Duration {
	return time.Duration(m.Session>>stampShift) * time.Microsecond
}
