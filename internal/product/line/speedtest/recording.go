// Package speedtest measures a line while someone else's speed test fills it. The interface's counters give the
// rates, and probes to a reflector give the delay.
package speedtest

import (
	"slices"
	"time"

	"github.com/remctl/remctl/internal/product/settings"
	"github.com/remctl/remctl/internal/product/system/uplink"
	"github.com/remctl/remctl/internal/units"
)

const (
	perSecond = 20
	interval  = time.Second / perSecond

	tcpHeaders units.Bytes = 14 + 20 + 32
	// largestACK covers SACK blocks over IPv6, and QUIC's.
	largestACK units.Bytes = 120
)

// Directions is the order in which speed tests go.
var Directions = [2]settings.Direction{settings.Ingress, settings.Egress}

// The indexes of Directions.
const (
	download = iota
	upload
)

// sample is one probe, and the counters when it left.
type sample struct {
	at     time.Duration
	counts [2]uplink.Count
	rtt    time.Duration // 0 without a reply
}

// recording is samples at even intervals.
type recording []sample

// delays returns the round trips of the answered probes, shortest first.
func (r recording) delays() (sorted []time.Duration) {
	for _, s := range r {
		if s.rtt > 0 {
			sorted = append(sorted, s.rtt)
		}
	}
	slices.Sort(sorted)
	return sorted
}

func quantile[T any](sorted []T, q float64) T { return sorted[int(q*float64(len(sorted)-1)+0.5)] }

func (r recording) elapsed() time.Duration { return r[len(r)-1].at - r[0].at }

func (r recording) traffic(direction int) (bytes, packets units.Bytes) {
	first, last := r[0].counts[direction], r[len(r)-1].counts[direction]
	return max(last.Bytes-first.Bytes, 0), units.Bytes(max(last.Packets-first.Packets, 0))
}

// dataRate leaves out acknowledgements, which on a lopsided line can outweigh a test of the other direction.
func (r recording) dataRate(direction int) units.Rate {
	bytes, packets := r.traffic(direction)
	return units.RateOf(max(bytes-packets*largestACK, 0), r.elapsed())
}

// rate returns what the line carried, in frames of at most this size.
func (r recording) rate(direction int, frame units.Bytes) units.Rate {
	elapsed := r.elapsed()
	if direction == upload {
		// The counters are ahead of the modem's queue. What was sent between two probes left it between those two.
		for len(r) > 2 && r[0].rtt == 0 {
			r = r[1:]
		}
		for len(r) > 2 && r[len(r)-1].rtt == 0 {
			r = r[:len(r)-1]
		}
		elapsed = max(r.elapsed()+r[len(r)-1].rtt-r[0].rtt, r.elapsed()/4)
	}
	bytes, packets := r.traffic(direction)
	// Virtual devices count the headers of an offloaded packet once, and the line carries them with each segment.
	segments := (bytes - packets*tcpHeaders) / max(frame-tcpHeaders, 1)
	return units.RateOf(bytes+max(segments-packets, 0)*tcpHeaders, elapsed)
}

// evenedOut repairs the counters of drivers that update them only every second or two. Each interval sends a probe, so
// counters that stand still are stale.
func (r recording) evenedOut() recording {
	r = slices.Clone(r)
	for fresh, next := 0, 1; next < len(r); next++ {
		if r[next].counts == r[fresh].counts {
			continue
		}
		for stale := fresh + 1; stale < next; stale++ {
			for direction := range Directions {
				bytes, packets := r[fresh : next+1].traffic(direction)
				count := &r[stale].counts[direction]
				count.Bytes += bytes * units.Bytes(stale-fresh) / units.Bytes(next-fresh)
				count.Packets += int64(packets) * int64(stale-fresh) / int64(next-fresh)
			}
		}
		fresh = next
	}
	return r
}
