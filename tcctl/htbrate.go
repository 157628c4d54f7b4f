package tcctl

import (
	"cmp"

	tc "github.com/florianl/go-tc"
	"golang.org/x/sys/unix"
)

// SetHTBRate sets the classes to the Rate, Framing and Frame of shape. It loses no packet.
// A followed line needs this 20 times a second, so it is one raw write, which the kernel answers only if it fails.
func (c *Conn) SetHTBRate(ifindex int, shape Shape) error {
	buffer := make([]byte, 0, 512)
	for _, class := range htbClasses(ifindex, shape) {
		buffer = appendClassChange(buffer, class)
	}
	return c.writeChanges(buffer)
}

// SetHTBLimit sets the FIFOs to the Limit and LimitPackets of shape, as cheaply. Packets that are in them stay.
func (c *Conn) SetHTBLimit(ifindex int, shape Shape) error {
	// The datapath bounds the light queue itself, but a falling rate stretches it for a moment.
	light := uint32(byteLimitFactor * float64(shape.Limit))
	buffer := appendFIFOChange(make([]byte, 0, 512), ifindex, lightClass, lightFIFOHandle, light)
	if shape.LimitPackets > 0 {
		buffer = appendFIFOChange(buffer, ifindex, htbSegmenterHandle|1, packetFIFOHandle, shape.LimitPackets)
	} else {
		buffer = appendFIFOChange(buffer, ifindex, htbSegmenterHandle|1, byteFIFOHandle, uint32(shape.Limit))
	}
	return c.writeChanges(buffer)
}

// writeChanges sends requests that ask for no answer, and returns the last error that came instead.
func (c *Conn) writeChanges(buffer []byte) error {
	socket, err := c.raw.SyscallConn()
	if err != nil {
		return err
	}
	closed := socket.Control(func(fd uintptr) {
		_, err = transfer(unix.SYS_SENDTO, int(fd), buffer)
		for {
			size, empty := transfer(unix.SYS_RECVFROM, int(fd), buffer)
			if empty != nil || size < unix.SizeofNlMsghdr+4 {
				return
			}
			err = unix.Errno(-int32(native.Uint32(buffer[unix.SizeofNlMsghdr:])))
		}
	})
	return cmp.Or(closed, err)
}

func appendFIFOChange(to []byte, ifindex int, parent, handle, limit uint32) []byte {
	start, header := len(to), tc.Msg{Ifindex: uint32(ifindex), Parent: parent, Handle: handle}
	to = appendTcmsg(append(to, make([]byte, unix.SizeofNlMsghdr)...), header)
	to = appendAttribute(to, tcaOptions, func(to []byte) []byte { return native.AppendUint32(to, limit) })
	putRequestHeader(to[start:], unix.RTM_NEWQDISC, 0, 0)
	return to
}

func appendClassChange(to []byte, class *tc.Object) []byte {
	start, parms := len(to), class.Htb.Parms
	to = appendTcmsg(append(to, make([]byte, unix.SizeofNlMsghdr)...), class.Msg)
	to = appendAttribute(to, tcaOptions, func(to []byte) []byte {
		to = appendAttribute(to, tcaHTBParms, func(to []byte) []byte {
			to = appendRateSpec(appendRateSpec(to, parms.Rate), parms.Ceil)
			for _, field := range [...]uint32{parms.Buffer, parms.Cbuffer, parms.Quantum, parms.Level, parms.Prio} {
				to = native.AppendUint32(to, field)
			}
			return to
		})
		return appendRate64(appendRate64(to, tcaHTBRate64, *class.Htb.Rate64), tcaHTBCeil64, *class.Htb.Ceil64)
	})
	putRequestHeader(to[start:], unix.RTM_NEWTCLASS, 0, 0)
	return to
}

func appendRateSpec(to []byte, spec tc.RateSpec) []byte {
	to = append(to, spec.CellLog, spec.Linklayer)
	for _, field := range [...]uint16{spec.Overhead, spec.CellAlign, spec.Mpu} {
		to = native.AppendUint16(to, field)
	}
	return native.AppendUint32(to, spec.Rate)
}

func appendRate64(to []byte, kind uint16, rate uint64) []byte {
	return appendAttribute(to, kind, func(to []byte) []byte { return native.AppendUint64(to, rate) })
}

// appendAttribute takes a value whose size needs no padding.
func appendAttribute(to []byte, kind uint16, appendValue func([]byte) []byte) []byte {
	start := len(to)
	to = appendValue(native.AppendUint16(native.AppendUint16(to, 0), kind))
	native.PutUint16(to[start:], uint16(len(to)-start))
	return to
}
