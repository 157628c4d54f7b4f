package tcctl

import (
	"encoding/binary"
	"math"

	tc "github.com/florianl/go-tc"
	"github.com/mdlayher/netlink"
	"golang.org/x/sys/unix"

	"github.com/remctl/remctl/internal/units"
)

const (
	linkLayerEthernet = 1
	linkLayerATM      = 2
)

// rateSpec returns a line's rate as TBF and HTB take it: in 32 bits with the framing, and in 64 bits.
func rateSpec(line units.Rate, framing units.Framing) (tc.RateSpec, *uint64) {
	bytesPerSecond := uint64(framing.PayloadRate(line) / 8)
	spec := tc.RateSpec{
		Linklayer: linkLayerEthernet, Rate: uint32(min(bytesPerSecond, math.MaxUint32)),
		Overhead: uint16(framing.Overhead), Mpu: uint16(framing.MPU),
	}
	if framing.LinkLayer == units.ATM {
		spec.Linklayer = linkLayerATM
	}
	return spec, &bytesPerSecond
}

// tbf is a token bucket. Both shapers use it to split offloaded packets, which HTB and fq cannot.
type tbf struct {
	rate    units.Rate
	framing units.Framing
	burst   units.Bytes // a larger packet is split, or else dropped
	limit   uint32      // of the FIFO below it
}

// largestFrame is the least burst that drops nothing: it has room for tags and a peer's larger MTU.
func (s Shape) largestFrame() units.Bytes { return max(s.Frame, units.FullFrame) + 256 }

// replaceTBF bypasses go-tc, whose TBF has no 64-bit rate.
func (c *Conn) replaceTBF(link Link, parent, handle uint32, bucket tbf) error {
	rate, rate64 := rateSpec(bucket.rate, bucket.framing)
	parms, err := binary.Append(nil, native, tc.TbfQopt{Rate: rate, PeakRate: tc.RateSpec{Linklayer: linkLayerEthernet}, Limit: bucket.limit})
	if err != nil {
		return err
	}
	header := appendTcmsg(nil, tc.Msg{Ifindex: uint32(link.Index), Parent: parent, Handle: handle})
	_, err = c.execute(unix.RTM_NEWQDISC, netlink.Acknowledge|netlink.Create|netlink.Replace, header, func(encoder *netlink.AttributeEncoder) {
		encoder.String(tcaKind, "tbf")
		encoder.Nested(tcaOptions, func(options *netlink.AttributeEncoder) error {
			options.Bytes(tcaTBFParms, parms)
			options.Uint64(tcaTBFRate64, *rate64)
			options.Uint32(tcaTBFBurst, uint32(bucket.burst))
			return nil
		})
	})
	return explainMissing(err, "tbf qdisc (CONFIG_NET_SCH_TBF)")
}
