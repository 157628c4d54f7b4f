package echo

import (
	"encoding/binary"
	"math/bits"
	"time"

	"github.com/remctl/remctl/internal/product/line"
)

// An ICMP timestamp (RFC 792) is a header and three times. A request ends in the token, as every probe does. The host
// overwrites that with its clock, so the reply is known by the half of the token that is also in the first time.
const (
	timestampRequest, timestampReply = 13, 14

	originateAt   = 8
	receiveAt     = 12
	timestampSize = 20

	day = 24 * 60 * 60 * 1000 // The clock counts milliseconds since midnight.
)

func appendTimestampRequest(data []byte, sequence uint16, token uint64) []byte {
	request := [timestampSize]byte{timestampRequest}
	binary.BigEndian.PutUint16(request[4:], uint16(token>>48))
	binary.BigEndian.PutUint16(request[6:], sequence)
	binary.BigEndian.PutUint32(request[originateAt:], uint32(token))
	binary.BigEndian.PutUint64(request[receiveAt:], token)
	binary.BigEndian.PutUint16(request[2:], checksum(request[:]))
	return append(data, request[:]...)
}

// parseTimestampReply takes an IPv4 packet. The reply's Stamp is yet to be corrected by timestamps.read.
func parseTimestampReply(packet []byte, token uint64) (line.Reply, bool) {
	if len(packet) == 0 || len(packet) < 4*int(packet[0]&0xf)+timestampSize {
		return line.Reply{}, false
	}
	message := packet[4*int(packet[0]&0xf):]
	reply := line.Reply{
		Sequence: binary.BigEndian.Uint16(message[6:]), Stamped: true, ICMP: true,
		Stamp: time.Duration(binary.BigEndian.Uint32(message[receiveAt:])) * time.Millisecond,
	}
	return reply, message[0] == timestampReply && binary.BigEndian.Uint32(message[originateAt:]) == uint32(token)
}

const (
	// Of every tryEvery echoes, the first tries have a request for a timestamp beside them. All of those must be
	// answered, since some hosts limit timestamps more than echoes.
	tryEvery = 200
	tries    = 3
	// Echoes return when this many more requests have been lost than answered.
	mostOwed = 20
)

// timestamps decides whether a host is asked for timestamps or for echoes, and reads its clock.
type timestamps struct {
	inUse    bool
	echoes   int
	answered int // of the latest tries
	owed     int
	swapped  bool // it sends the lowest byte first, as Windows does
}

// next is called for each probe. It reports whether a timestamp is to be tried beside the echo.
func (t *timestamps) next() (isTried bool) {
	if t.inUse {
		t.owed++
		t.inUse = t.owed <= mostOwed
		return false
	}
	turn := t.echoes % tryEvery
	if t.echoes++; turn == 0 {
		t.answered = 0
	}
	return turn < tries
}

// read puts a reply's stamp in the right byte order, and reports whether to use it. An echo answers for a try.
// The estimator deals with the clock's offset, drift and midnight.
func (t *timestamps) read(reply *line.Reply) bool {
	stamp := uint32(reply.Stamp.Milliseconds())
	other := bits.ReverseBytes32(stamp)
	if t.swapped {
		stamp, other = other, stamp
	}
	if stamp >= day && other < day {
		t.swapped, stamp = !t.swapped, other
	}
	reply.Stamp = time.Duration(stamp) * time.Millisecond
	if t.inUse {
		t.owed = max(t.owed-2, 0)
		return true
	}
	if t.answered++; t.answered == tries {
		t.inUse, t.owed = true, 0
	}
	return false
}
