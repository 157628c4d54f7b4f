package tcctl

import (
	"bytes"
	"encoding/binary"

	tc "github.com/florianl/go-tc"
	"golang.org/x/sys/unix"
)

// From linux/rtnetlink.h and linux/pkt_sched.h.
const (
	sizeofTcmsg = 20

	tcaKind    = 1
	tcaOptions = 2
	tcaStats   = 3
	tcaStab    = 8
	tcaChain   = 11

	tcaStabBase = 1
	tcaBPFName  = 7
	tcaBPFID    = 11

	tcaTBFParms      = 1
	tcaTBFRate64     = 4
	tcaTBFPeakRate64 = 5
	tcaTBFBurst      = 6
	tcaTBFPeakBurst  = 7

	tcaHTBParms  = 1
	tcaHTBRate64 = 6
	tcaHTBCeil64 = 7

	tcaREDParms = 1
	tcaREDStab  = 2
)

var native = binary.NativeEndian

func appendTcmsg(to []byte, message tc.Msg) []byte {
	for _, field := range [...]uint32{0, message.Ifindex, message.Handle, message.Parent, message.Info} {
		to = native.AppendUint32(to, field)
	}
	return to
}

// putRequestHeader fills in the room for a netlink header at the start of a finished message.
func putRequestHeader(message []byte, kind, flags uint16, sequence uint32) {
	native.PutUint32(message, uint32(len(message)))
	native.PutUint16(message[4:], kind)
	native.PutUint16(message[6:], unix.NLM_F_REQUEST|flags)
	native.PutUint32(message[8:], sequence)
}

// cutTcmsg splits a message into its header and its attributes.
func cutTcmsg(data []byte) (tc.Msg, []byte, bool) {
	if len(data) < sizeofTcmsg {
		return tc.Msg{}, nil, false
	}
	header := tc.Msg{
		Ifindex: native.Uint32(data[4:]), Handle: native.Uint32(data[8:]), Parent: native.Uint32(data[12:]),
		Info: native.Uint32(data[16:]),
	}
	return header, data[sizeofTcmsg:], true
}

// attribute returns the value of one attribute, or nil. Unlike netlink's
// decoder it allocates nothing, and never looks inside the others.
func attribute(attributes []byte, kind uint16) []byte {
	for len(attributes) >= unix.SizeofNlAttr {
		size := int(native.Uint16(attributes))
		if size < unix.SizeofNlAttr || size > len(attributes) {
			return nil
		}
		if native.Uint16(attributes[2:])&^(unix.NLA_F_NESTED|unix.NLA_F_NET_BYTEORDER) == kind {
			return attributes[unix.SizeofNlAttr:size]
		}
		attributes = attributes[min(aligned(size), len(attributes)):]
	}
	return nil
}

func aligned(size int) int { return (size + 3) &^ 3 }

func textAttribute(attributes []byte, kind uint16) string {
	return string(bytes.TrimRight(attribute(attributes, kind), "\x00"))
}

func numberAttribute(attributes []byte, kind uint16) uint32 {
	if value := attribute(attributes, kind); len(value) >= 4 {
		return native.Uint32(value)
	}
	return 0
}
