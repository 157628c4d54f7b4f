package shares

import (
	"golang.org/x/sys/unix"

	"github.com/remctl/remctl/internal/units"
)

// Transports that react to marks send packets at least this large.
const bulkPacket units.Bytes = 1200

const (
	// Below this use of its share a node gets no marks, and above the other it gets no more.
	unmarkedUse = 0.99
	mostUse     = 2

	heaviestWeight = 250 // the datapath's largest is 256
	signalledBoost = 50
	slowUse        = 0.25

	// From this many targets of queue to one more, flows get marks down to this much less of their share.
	longQueue = 3
	spreadUse = 0.5
	// Among this many, one flow's backoff is a large enough part of the load.
	fewFlows = 4

	// A flow gets at most this many signals a second for each target of queue,
	// plus this multiple of those that it gets now and usually.
	firstSignals = 8
	signalGrowth = 3
)

// excess rises steeply with a node's use, so that the marks go to those that are furthest over their share.
func (n *node) excess(unmarked float64) float64 {
	over := max(min(n.use, mostUse)-unmarked, 0)
	return over * over
}

// excess also keeps the marks on a flow that has just had one, until it yields. It takes a round trip to do so, and
// the price goes on rising meanwhile. Marks that moved on would make many flows back off where one is enough.
// A long queue needs many to back off, so then the marks spread over all flows that are near their share.
func (f *flow) excess(spread float64) float64 {
	if f.isLight || f.isFlood() {
		return 0
	}
	return f.node.excess(unmarkedUse-spread*spreadUse) * (1 + (1-spread)*signalledBoost*f.signalled)
}

// markableExcess is the excess of a host or class, if it has a flow that can take marks.
func (n *node) markableExcess() float64 {
	if n.pressure == 0 {
		return 0
	}
	return n.excess(unmarkedUse)
}

// part returns a child's weight in its parent's marks. Over the parent's bytes these average 1.
func (n *node) part(excess float64) float64 {
	if n.pressure <= 0 {
		return 0
	}
	return excess * float64(n.rate) / n.pressure
}

// weigh decides whose packets carry the link's marks.
func (s *Sharer) weigh(link Link) {
	spread := min(max(float64(link.Wait)/float64(link.Target)-longQueue, 0), max(s.busyFlows/fewFlows-1, 0), 1)
	for index := range s.flows {
		f := &s.flows[index]
		f.host.pressure += float64(f.rate) * f.excess(spread)
	}
	for _, h := range s.hosts {
		h.class.pressure += float64(h.rate) * h.markableExcess()
	}
	for class := range s.classes {
		s.root.pressure += float64(s.classes[class].rate) * s.classes[class].markableExcess()
	}
	for class := range s.classes {
		s.classes[class].marking = s.root.part(s.classes[class].markableExcess())
	}
	for _, h := range s.hosts {
		h.marking = h.class.marking * h.class.part(h.markableExcess())
	}

	toMark := float64(s.root.rate) * (1 + s.meanWeight.shortfall) // the rate that the weights must add up to
	for index := range s.flows {
		f := &s.flows[index]
		f.markingInHost = f.host.part(f.excess(spread))
		f.marking = f.host.marking * f.markingInHost
		f.heaviest = f.boundWeight(link)
		if f.isSlow() {
			toMark -= float64(f.rate)
		}
	}
	scale := s.scale(toMark)
	for index := range s.flows {
		f := &s.flows[index]
		if f.marking = min(scale*f.marking, f.heaviest); f.isSlow() {
			f.marking = 1
		}
	}
}

// isSlow reports whether a flow is marked at the link's own probability, and so can read its price.
// A transfer that is only starting is not: the marks that others need would keep it from ever growing.
func (f *flow) isSlow() bool {
	isSmall := float64(f.rate) < 8*float64(bulkPacket)*f.packets
	return f.isLight && (isSmall || (f.key.Protocol != unix.IPPROTO_TCP && f.rate < slowUse*f.share))
}

// boundWeight returns the most that a flow's weight may be. The price may be high because another flow needs many
// signals, as BBR and DCTCP do. A flow that needs one must not get dozens in the moment in which it is ahead.
func (f *flow) boundWeight(link Link) float64 {
	signals := firstSignals * max(float64(link.Wait)/float64(link.Target), 1)
	signals += signalGrowth * (f.marks + f.drops + f.usualSignals)
	probability := min(signals/max(f.packets+f.drops, 1e-9), 1)
	return min(probability/max(link.Probability, 1e-12), heaviestWeight)
}

// scale returns the factor that makes up for the flows that are light or at their heaviest weight.
func (s *Sharer) scale(toMark float64) float64 {
	const rounds = 8
	scale := 0.0
	for range rounds {
		var free, bounded float64
		for index := range s.flows {
			if f := &s.flows[index]; scale*f.marking >= f.heaviest {
				bounded += float64(f.rate) * f.heaviest
			} else {
				free += float64(f.rate) * f.marking
			}
		}
		if free == 0 || toMark-bounded <= 1.01*scale*free {
			break
		}
		scale = (toMark - bounded) / free
	}
	return scale
}
