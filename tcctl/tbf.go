package tcctl

import (
	"encoding/binary"
	"math"

	tc "github.com/florianl/go-tc"
	"github.com/mdlayher/netlink"

	"github.com/remctl/remctl/internal/units"
)

const (
	linkLayerEthernet = 1
	linkLayerATM      = 2

	// At this rate a packet takes no time.
	unlimited units.Rate = 1 << 59
)

// rateSpec returns a line's rate as TBF and HTB take it: in 32 bits with the framing, and in 64 bits.
func rateSpec(line units.Rate, framing units.Framing) (tc.RateSpec, *uint64) {
	// These qdiscs know no negative overhead. A higher rate makes up for it, exactly so for full frames.
	if framing.Overhead < 0 {
		charged := framing.Charge(units.FullFrame)
		framing.Overhead = 0
		line *= units.Rate(framing.Charge(units.FullFrame)) / units.Rate(charged)
	}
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
	segment units.Bytes // if set, a larger packet is split even though it fits the burst
	limit   uint32      // of the FIFO below it
}

// largestFrame is the least burst that drops nothing: it has room for tags and a peer's larger MTU.
func (s Shape) largestFrame() units.Bytes { return max(s.Frame, units.FullFrame) + 256 }

func (c *Conn) replaceTBF(link Link, parent, handle uint32, bucket tbf) error {
	options, err := bucket.options()
	if err == nil {
		err = c.replaceQdisc(link, parent, handle, "tbf", options)
		c.stopPortLimiter(link)
	}
	return explainMissing(err, "tbf qdisc (CONFIG_NET_SCH_TBF)")
}

// stopPortLimiter follows each change of a tbf. From Linux 6.13, mt7530 switches copy its rate to a limiter in the
// port, which charges 24 bytes more for a frame and so would take the queue. The driver stops that when any tbf of the
// port is destroyed, and the kernel destroys one that it has refused.
func (c *Conn) stopPortLimiter(link Link) {
	if link.Kind == "dsa" {
		_ = c.replaceQdisc(link, tc.HandleRoot, probeHandle, "tbf", nil)
	}
}

// options bypasses go-tc, whose TBF has no 64-bit rate.
func (bucket tbf) options() (attributes, error) {
	rate, rate64 := rateSpec(bucket.rate, bucket.framing)
	peak, peak64 := tc.RateSpec{Linklayer: linkLayerEthernet}, new(uint64)
	if bucket.segment > 0 {
		peak, peak64 = rateSpec(unlimited, units.Framing{})
	}
	parms, err := binary.Append(nil, native, tc.TbfQopt{Rate: rate, PeakRate: peak, Limit: bucket.limit})
	return func(encoder *netlink.AttributeEncoder) {
		encoder.Nested(tcaOptions, func(options *netlink.AttributeEncoder) error {
			options.Bytes(tcaTBFParms, parms)
			options.Uint64(tcaTBFRate64, *rate64)
			options.Uint32(tcaTBFBurst, uint32(bucket.burst))
			if bucket.segment > 0 {
				options.Uint64(tcaTBFPeakRate64, *peak64)
				options.Uint32(tcaTBFPeakBurst, uint32(bucket.segment))
			}
			return nil
		})
	}, err
}
