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

var (
	// A busy flow is served at a little under its share. The rest of the link goes to those that wait their turn.
	paceOfBusyFlows = tune("pace", 0.95)

	// A flow is light while its usual use of its share, and its present use, are under these.
	usualWindow   = time.Duration(tune("usual", 1000)) * time.Millisecond
	lightUsualUse = tune("lightusual", 0.85)
	lightUse      = tune("lightuse", 1.0)
)

// node is the link, a class, a host or a flow.
type node struct {
	rate   units.Rate // admitted, and averaged
	weight float64    // its claim beside its siblings
	share  units.Rate

	use       float64 // its rate against that of its siblings, given the weights
	usualUse  float64 // of a flow: its rate against its share, over usualWindow
	usualGain float64

	// Sums over its children.
	squares  float64 // of rate² ÷ weight
	pressure float64 // of rate × excess

	marking float64 // its weight in the link's marks
}

func (n *node) clearChildren() { n.rate, n.squares, n.pressure = 0, 0, 0 }

func (n *node) addChild(child *node) {
	n.rate += child.rate
	n.squares += float64(child.rate*child.rate) / child.weight
}

// give sets a child's share and use. The fair rate is the mean of the children's rates, weighted by bytes:
// slow children hardly move it, so what they leave goes to the others, and nothing needs counting or sorting.
func (n *node) give(child *node) {
	child.share, child.use = n.share, 0
	if n.squares > 0 {
		fair := child.weight * n.squares / float64(n.rate)
		child.use = float64(child.rate) / fair
		child.share = n.share * units.Rate(min(fair/float64(n.rate), 1))
	}
}

// divide gives every class, host and flow its share.
func (s *Sharer) divide(link Link) {
	s.sum(link)
	s.root.share = link.Rate
	// A queue shows that the link is full. It may be slower than its rate says, or part of it may go to dropped packets.
	if link.Wait > link.Target && s.root.rate > 0 {
		s.root.share = min(link.Rate, max(s.root.rate, link.Rate/100))
	}
	for class := range s.classes {
		s.root.give(&s.classes[class])
	}
	for _, h := range s.hosts {
		if h.class.give(&h.node); h.limited != nil {
			h.share = min(h.share, h.rule.Rate)
		}
	}
	var sharesByBytes float64
	for index := range s.flows {
		f := &s.flows[index]
		f.host.give(&f.node)
		use := float64(f.rate / f.share)
		f.usualUse += (min(use, 2) - f.usualUse) * f.usualGain
		f.isLight = f.usualUse < lightUsualUse && use < lightUse && f.ignoredFor == 0
		sharesByBytes += float64(f.share * f.rate)
	}
	// A new flow will have to share with at least one of the busy ones.
	s.newFlowShare = link.Rate / 2
	if s.root.rate > 0 {
		s.newFlowShare = min(s.newFlowShare, units.Rate(sharesByBytes)/s.root.rate)
	}
}

// sum adds the flows' rates up to their hosts, their classes and the link.
func (s *Sharer) sum(link Link) {
	for _, h := range s.hosts {
		h.clearChildren()
		h.flows = 0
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
