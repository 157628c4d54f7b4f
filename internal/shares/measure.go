package shares

import (
	"net/netip"
	"time"

	"github.com/remctl/remctl/internal/flows"
	"github.com/remctl/remctl/internal/units"
)

const (
	// A flow's rate is averaged over this long, and over at least this many packets at its share.
	rateWindow    = 130 * time.Millisecond
	windowPackets = 12
	longestWindow = 2 * time.Second
	// Its usual use of its share is averaged over this long.
	usualWindow = time.Second
	// Its last signal is remembered for about this long.
	signalMemory = 500 * time.Millisecond
	// A flow that has sent nothing for this long is forgotten.
	flowTimeout = time.Second

	// Only flows that have sent this much are worth a question to the connection tracker.
	largeFlow        = 8 * units.FullFrame
	lookupsPerSecond = 400
)

type lookup uint8

const (
	notAsked lookup = iota
	provisional
	final
)

type flow struct {
	node
	slot      int
	key       flows.Key
	count     flows.Count // at the last scan
	age, idle time.Duration

	owner  flows.Host
	lookup lookup
	host   *host

	// These are averaged like its rate, and count packets a second.
	packets, marks, drops, refusals float64

	usualSignals        float64 // a second, over usualWindow
	signalled           float64 // 1 after a signal, and fading
	usualUse, usualGain float64 // its rate against its share over usualWindow, and this scan's weight in that
	isLight             bool
	heaviest            float64       // the most that its weight may be
	markingInHost       float64       // its weight for its host's own price
	ignoredFor          time.Duration // for how long it has kept a queue in spite of its signals
}

// measure brings the list of flows and their rates up to date.
func (s *Sharer) measure(elapsed time.Duration, link Link) {
	s.newSlots = s.Table.AppendNew(s.newSlots[:0])
	for _, slot := range s.newSlots {
		if !s.tracked[slot] {
			s.tracked[slot] = true
			s.flows = append(s.flows, flow{slot: slot})
		}
	}
	lookups := int(lookupsPerSecond * min(elapsed.Seconds(), 1))
	for index := 0; index < len(s.flows); index++ {
		f := &s.flows[index]
		count := s.Table.Count(f.slot)
		if count.Hash != f.count.Hash || count.Bytes < f.count.Bytes { // another flow has the slot
			*f = flow{slot: f.slot, key: s.Table.Key(f.slot), count: flows.Count{Hash: count.Hash}}
			f.share = max(s.newFlowShare, link.Rate/1000)
		}
		if s.findOwner(f, lookups > 0 && count.Bytes >= uint64(largeFlow)) {
			lookups--
		}
		if f.host == nil || count.Class != f.count.Class {
			f.host = s.hostOf(f, count.Class)
		}
		s.meanWeight.add(float64(count.Bytes-f.count.Bytes), f.marking, link.Probability)
		if f.add(count, elapsed); f.idle >= flowTimeout {
			s.Table.Release(f.slot)
			s.tracked[f.slot] = false
			*f, s.flows = s.flows[len(s.flows)-1], s.flows[:len(s.flows)-1]
			index--
		}
	}
	s.meanWeight.correct(elapsed)
}

// findOwner asks the directory for a flow's host if that may bring news,
// and reports whether it asked as for a large flow.
func (s *Sharer) findOwner(f *flow, large bool) bool {
	if f.lookup == final || (f.lookup == provisional && !large) {
		return false
	}
	f.owner, f.host = flows.Host{}, nil
	isFinal := true
	if s.Directory != nil && f.key.Source.IsValid() {
		f.owner, isFinal = s.Directory.HostOf(f.key, large)
	}
	if f.lookup = provisional; isFinal || large {
		f.lookup = final
	}
	return large && s.Directory != nil
}

// add takes in what a flow has sent since the last scan.
func (f *flow) add(count flows.Count, elapsed time.Duration) {
	bytes, packets := count.Bytes-f.count.Bytes, count.Packets-f.count.Packets
	marks, drops, refusals := count.Marked-f.count.Marked, count.Dropped-f.count.Dropped, count.Refused-f.count.Refused
	f.count = count
	if f.idle += elapsed; packets+drops+refusals > 0 {
		f.idle = 0
	}
	if usage := f.owner.Usage; usage != nil && f.idle == 0 {
		usage.Bytes.Add(bytes)
		usage.Packets.Add(uint64(packets))
		usage.Marked.Add(uint64(marks))
		usage.Dropped.Add(uint64(drops + refusals))
	}

	window := min(max(rateWindow, f.share.Time(windowPackets*units.FullFrame)), longestWindow)
	f.age += elapsed
	gain, perSecond := max(gainOver(window, elapsed), float64(elapsed)/float64(f.age)), 1/elapsed.Seconds()
	f.rate += (units.Rate(8*float64(bytes)*perSecond) - f.rate) * units.Rate(gain)
	f.packets += (float64(packets)*perSecond - f.packets) * gain
	f.marks += (float64(marks)*perSecond - f.marks) * gain
	f.drops += (float64(drops)*perSecond - f.drops) * gain
	f.refusals += (float64(refusals)*perSecond - f.refusals) * gain
	f.signalled = min(f.signalled*(1-gainOver(signalMemory, elapsed))+float64(marks+drops+refusals), 1)
	f.usualGain = gainOver(max(usualWindow, 2*window), elapsed)
	f.usualSignals += (float64(marks+drops)*perSecond - f.usualSignals) * f.usualGain
}

// gainOver returns the weight of a new sample in a moving average: about 1 − exp(−elapsed ÷ window).
func gainOver(window, elapsed time.Duration) float64 {
	return min(float64(elapsed)/float64(window+elapsed/2), 1)
}

// host is one host's traffic in one class.
type host struct {
	node
	class     *node
	limited   *limitedHost // nil unless it has a rate
	rule      flows.Host
	flows     int
	busyFlows float64 // those that use their share, or are recovering from a loss
}

type hostKey struct {
	id    netip.Prefix
	class flows.Class
}

func (s *Sharer) hostOf(f *flow, class flows.Class) *host {
	if f.key.Destination.IsMulticast() {
		class = multicast
	}
	key := hostKey{f.owner.ID, class}
	h := s.hosts[key]
	if h == nil {
		h = &host{class: &s.classes[class]}
		s.hosts[key] = h
	}
	h.rule = f.owner
	return h
}
