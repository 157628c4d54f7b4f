package tcctl

import (
	"math"

	"github.com/mdlayher/netlink"
)

// The datapath keeps the queue that it plans to the limit, and cannot see the real one. If the device stalls or is
// slower than the rate, this many times the limit is the end of it.
const byteLimitFactor = 1.75

// setByteLimit installs or updates a red qdisc that drops every packet above one backlog and none below it.
// It is the one qdisc that holds its child to a number of bytes.
func (c *Conn) setByteLimit(link Link, shape Shape, parent, handle uint32) error {
	threshold := uint32(min(byteLimitFactor*float64(shape.Limit), math.MaxInt32))
	options := func(fifo uint32) attributes {
		return func(encoder *netlink.AttributeEncoder) {
			encoder.Nested(tcaOptions, func(red *netlink.AttributeEncoder) error {
				// struct tc_red_qopt, with no averaging and no flags.
				var parms []byte
				for _, field := range [...]uint32{fifo, threshold, threshold, 0} {
					parms = native.AppendUint32(parms, field)
				}
				red.Bytes(tcaREDParms, parms)
				red.Bytes(tcaREDStab, make([]byte, 256))
				return nil
			})
		}
	}
	// A size for the FIFO makes red replace its child with one. A new red needs that, or it would drop every packet.
	if c.changeQdisc(link.Index, parent, handle, options(0)) == nil {
		return nil
	}
	return c.replaceQdisc(link, parent, handle, "red", options(threshold))
}
