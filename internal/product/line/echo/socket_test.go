package echo

import (
	"encoding/binary"
	"math/bits"
	"testing"
	"time"
)

func TestEthernetPadsNoProbe(t *testing.T) {
	const ethernet, ipv4, udp = 14, 20, 8
	const shortestFrame = 64 // as some switches pad one that had a VLAN tag
	for kind, headers := range map[transport]int{{}: ethernet + ipv4, {udp: true}: ethernet + ipv4 + udp} {
		if size := headers + len(kind.appendProbe(nil, 1, 1)); size < shortestFrame {
			t.Errorf("%+v makes a frame of %d bytes", kind, size)
		}
	}
}

func TestTimestampsAreReadInEitherByteOrder(t *testing.T) {
	const token = 0x0123456789abcdef
	for _, swapped := range []bool{false, true} {
		clock := timestamps{inUse: true}
		// The second and the last are times of day in both orders.
		for _, stamp := range []uint32{0x020304ff, 0x02030501, day - 1, 1} {
			packet := appendTimestampRequest(append([]byte{0x46}, make([]byte, 23)...), 7, token)
			packet[24] = timestampReply
			if binary.BigEndian.PutUint32(packet[24+receiveAt:], stamp); swapped {
				binary.BigEndian.PutUint32(packet[24+receiveAt:], bits.ReverseBytes32(stamp))
			}
			reply, valid := parseTimestampReply(packet, token)
			if !valid || !clock.read(&reply) || reply.Stamp != time.Duration(stamp)*time.Millisecond {
				t.Errorf("%#x, swapped %t: %+v", stamp, swapped, reply)
			}
			for size := range packet {
				if _, valid := parseTimestampReply(packet[:size], token); valid {
					t.Errorf("the first %d bytes are taken for a reply", size)
				}
			}
		}
	}
}
