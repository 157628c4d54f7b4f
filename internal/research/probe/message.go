// Package probe reads a path's total price from the ECN marks on UDP probes (eq. 5), and answers such probes.
package probe

import "encoding/binary"

// DefaultPort is where probes go unless told otherwise.
const DefaultPort = 9757

// ecn is the two ECN bits of an IP header.
type ecn byte

const (
	notECT  ecn = 0b00
	ect0    ecn = 0b10
	ce      ecn = 0b11
	ecnBits     = 0b11
)

// kind tells a probe from its reply, so that two reflectors cannot keep each other busy.
type kind byte

const (
	request kind = 1
	reply   kind = 2
)

const (
	magic       = "remctl"
	messageSize = 24
)

// message is the whole of a datagram, in either direction.
type message struct {
	kind     kind
	seen     ecn    // in a reply: the bits that the probe arrived with
	session  uint64 // random for each run
	sequence uint64
}

func (m message) encode() []byte {
	data := append(append(make([]byte, 0, messageSize), magic...), byte(m.kind), byte(m.seen))
	return binary.BigEndian.AppendUint64(binary.BigEndian.AppendUint64(data, m.session), m.sequence)
}

// decode reports false for anything but a message of this kind.
func decode(data []byte, want kind) (message, bool) {
	if len(data) != messageSize || string(data[:len(magic)]) != magic || kind(data[6]) != want || data[7] > ecnBits {
		return message{}, false
	}
	return message{kind: want, seen: ecn(data[7]), session: binary.BigEndian.Uint64(data[8:]), sequence: binary.BigEndian.Uint64(data[16:])}, true
}
