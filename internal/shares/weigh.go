package shares

import (
	"golang.org/x/sys/unix"

	"github.com/remctl/remctl/internal/units"
)

const (
	heaviestWeight = 250 // the datapath's largest is 256
	// Transports that react to marks send packets at least this large.
	bulkPacket units.Bytes = 1200
	slowUse                = 0.25
)

var (
	// Below this use of its share, a node gets no marks.
	unmarkedUse = tune("unmarked", 0.95)

	// A flow gets at most this many signals a second, plus this multiple of those that it has been getting.
	firstSignals = tune("first", 10)
	signalGrowth = tune("growth", 3)
)

// excess rises steeply with a node's use, so that the marks go to those that are furthest over their share.
func (n *node) excess() float64 {
	over := max(min(n.use, 2)-unmarkedUse, 0)
	return over * over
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
	for index := range s.flows {
		f := &s.flows[index]
		f.host.pressure += float64(f.rate) * f.excess()
	}
	for _, h := range s.hosts {
		h.class.pressure += float64(h.rate) * h.excess()
	}
	for class := range s.classes {
		s.root.pressure += float64(s.classes[class].rate) * s.classes[class].excess()
	}
	for class := range s.classes {
		s.classes[class].marking = s.root.part(s.classes[class].excess())
	}
	for _, h := range s.hosts {
		h.marking = h.class.marking * h.class.part(h.excess())
	}

	toMark := float64(s.root.rate) // the rate that the weights must add up to
	for index := range s.flows {
		f := &s.flows[index]
		if f.markingInHost, f.marking = 0, 0; f.isSlow() {
			toMark -= float64(f.rate)
		} else if !f.isLight {
			f.markingInHost = f.host.part(f.excess())
			f.marking = f.host.marking * f.markingInHost
		}
	}
	scale := s.scale(toMark, link)
	for index := range s.flows {
		f := &s.flows[index]
		if f.marking = min(scale*f.marking, f.heaviest(link)); f.isSlow() {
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

// heaviest bounds a flow's weight. The price may be high because another flow needs many signals, as BBR and DCTCP
// do. A flow that needs one must not get dozens in the moment in which it is the one over its share.
func (f *flow) heaviest(link Link) float64 {
	signals := firstSignals + signalGrowth*(f.marks+f.drops)
	return min(signals/max(link.Probability*(f.packets+f.drops), 1e-9), heaviestWeight)
}

// scale returns the factor that makes up for the flows that are light or at their heaviest weight.
func (s *Sharer) scale(toMark float64, link Link) float64 {
	const rounds = 3
	scale := 0.0
	for range rounds {
		var free, bounded float64
		for index := range s.flows {
			if f := &s.flows[index]; f.marking == 0 {
				continue
			} else if most := f.heaviest(link); scale*f.marking >= most {
				bounded += float64(f.rate) * most
			} else {
				free += float64(f.rate) * f.marking
			}
		}
		if free == 0 {
			break
		}
		scale = max(scale, (toMark-bounded)/free)
	}
	return scale
}
