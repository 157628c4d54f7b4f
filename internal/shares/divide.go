package shares

import (
	"cmp"
	"time"

	"github.com/remctl/remctl/internal/flows"
	"github.com/remctl/remctl/internal/units"
)

const (
	// Multicast cannot yield, and a television channel is larger than a download's share. It is a class of its own.
	multicast          = flows.Class(flows.Classes)
	multicastThreshold = 0.5
	classCount         = flows.Classes + 1
	// Best effort keeps this much of the link when every other class uses its threshold.
	leastBestEffort = 0.125
)

const (
	// A busy flow is served at a little under its share. The rest of the link goes to those that wait their turn.
	paceOfBusyFlows = 0.98

	// A flow is light while it is under its share now, and usually under this part of it.
	lightUse = 0.85

	// A flow of this age is taken to be in slow start, and to grow this much before the scans catch up.
	youth       = 300 * time.Millisecond
	youngGrowth = 8
	// Until its first scan a flow gets this part of a usual share, since nobody knows how many came with it.
	newFlowPart = 0.25

	biasGain = 1.0 // per second and unit of error in the use
	mostBias = 0.15

	// A flow whose last signal has not faded to this is in a timeout, and not idle.
	recovering = 0.05
)

// node is the link, a class, a host or a flow.
type node struct {
	rate   units.Rate // admitted, and averaged
	weight float64    // its claim beside its siblings
	share  units.Rate

	use     float64 // its rate against that of its siblings, given the weights
	bias    float64 // is added to the use of a host or class
	marking float64 // its weight in the link's marks

	// Sums over its children.
	squares  float64    // of rate² ÷ weight
	biases   float64    // of rate × bias
	pressure float64    // of rate × excess
	growth   units.Rate // of what young flows are about to add
}

func (n *node) clearChildren() { n.rate, n.squares, n.pressure, n.growth, n.biases = 0, 0, 0, 0, 0 }

func (n *node) addChild(child *node) {
	n.rate += child.rate
	n.biases += float64(child.rate) * child.bias
	n.squares += float64(child.rate*child.rate) / child.weight
}

// give sets a child's share and use. The fair rate is the mean of the children's rates, weighted by bytes:
// slow children hardly move it, so what they leave goes to the others, and nothing needs counting or sorting.
func (n *node) give(child *node) {
	child.share, child.use = n.share, 0
	if n.squares > 0 {
		fair := child.weight * n.squares / float64(n.rate)
		child.use = float64(child.rate) / fair
		child.share = n.share * units.Rate(min(fair/float64(n.rate+n.growth), 1))
	}
}

// correct makes up for a lasting error in a child's use. One that has a single flow falls under its share after each
// backoff, so it must be left to go over it in between.
func (n *node) correct(child *node, elapsed time.Duration, link Link) {
	if n.rate > 0 {
		use := child.use
		// That must not cost a long queue, as it would if the others cannot yield.
		room := min(max(2-float64(link.Wait)/float64(link.Target), 0), 1)
		child.use += room * (child.bias - n.biases/float64(n.rate))
		child.bias = min(max(child.bias+(use-1)*biasGain*elapsed.Seconds(), -mostBias), mostBias)
	}
}

// divide gives every class, host and flow its share.
func (s *Sharer) divide(elapsed time.Duration, link Link) {
	s.sum(link)
	s.root.share = link.Rate
	// A queue shows that the link is full. It may be slower than its rate says, or lose part of it to dropped packets.
	// The flows' rates are not all there is to go by, since they fade between bursts.
	if link.Wait > link.Target && s.root.rate > 0 {
		s.root.share = min(link.Rate, max(s.root.rate, cmp.Or(link.Drained, link.Rate)/2))
	}
	for class := range s.classes {
		s.root.give(&s.classes[class])
		s.root.correct(&s.classes[class], elapsed, link)
	}
	for _, h := range s.hosts {
		h.class.give(&h.node)
		h.class.correct(&h.node, elapsed, link)
		if h.limited != nil {
			h.share = min(h.share, h.rule.Rate)
		}
	}
	s.expectGrowth(link)
	for index := range s.flows {
		s.flows[index].takeShare()
	}
	s.summarise(link)
}

// expectGrowth lowers the shares in a host whose young flows will soon use theirs.
func (s *Sharer) expectGrowth(link Link) {
	s.growth = 0
	for index := range s.flows {
		if f := &s.flows[index]; f.age < youth && f.host.squares > 0 {
			fair := units.Rate(f.host.squares) / f.host.rate
			growth := max(min(youngGrowth*f.rate, fair)-f.rate, 0)
			f.host.growth += growth
			s.growth += float64(growth / link.Rate)
		}
	}
}

func (f *flow) takeShare() {
	f.host.give(&f.node)
	use := float64(f.rate / f.share)
	f.use = max(f.use, use)
	f.usualUse += (min(use, mostUse) - f.usualUse) * f.usualGain
	f.isLight = f.usualUse < lightUse && use < 1 && f.ignoredFor == 0
	if !f.isLight || f.signalled > recovering {
		f.host.busyFlows++
	}
}

// summarise works out the figures that hold for the link as a whole.
func (s *Sharer) summarise(link Link) {
	var busyFlows, frameTimes float64
	for _, h := range s.hosts {
		busyFlows += h.busyFlows
		frameTimes += h.busyFlows * h.busyFlows * float64(h.share.Time(units.FullFrame))
	}
	s.busyFlows = busyFlows
	s.frameTime = time.Duration(frameTimes / max(busyFlows, 1))

	s.newFlowShare = link.Rate / 2
	if s.root.rate > 0 {
		var usual units.Rate
		for index := range s.flows {
			usual += s.flows[index].share * s.flows[index].rate / s.root.rate
		}
		s.newFlowShare = min(s.newFlowShare, newFlowPart*usual)
	}
}

// sum adds the flows' rates up to their hosts, their classes and the link.
func (s *Sharer) sum(link Link) {
	for _, h := range s.hosts {
		h.clearChildren()
		h.flows, h.busyFlows = 0, 0
	}
	for index := range s.flows {
		f := &s.flows[index]
		f.weight = 1
		f.host.addChild(&f.node)
		f.host.flows++
	}
	for class := range s.classes {
		s.classes[class].clearChildren()
	}
	s.limited.beginScan()
	for key, h := range s.hosts {
		if h.flows == 0 {
			delete(s.hosts, key)
			continue
		}
		h.weight = cmp.Or(h.rule.Weight, 1)
		h.class.addChild(&h.node)
		h.limited = s.limited.find(s, h)
	}
	s.limited.endScan()

	// Best effort has what the other classes leave of their thresholds.
	s.root.clearChildren()
	rest := 1.0
	for class := multicast; class > flows.BestEffort; class-- {
		n := &s.classes[class]
		if n.weight = multicastThreshold; class != multicast {
			n.weight = class.Threshold()
		}
		rest -= min(float64(n.rate/link.Rate), n.weight)
		s.root.addChild(n)
	}
	s.classes[flows.BestEffort].weight = max(rest, leastBestEffort)
	s.root.addChild(&s.classes[flows.BestEffort])
}
