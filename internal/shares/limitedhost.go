package shares

import (
	"net/netip"
	"time"

	"github.com/remctl/remctl/internal/flows"
	"github.com/remctl/remctl/internal/units"
)

// HostLaw prices the queue of a host that has a rate. It is given what the host sends, and returns a probability.
type HostLaw func(elapsed, queue time.Duration, sending units.Rate) float64

// limitedHost is a link of its own, with its own queue and price.
type limitedHost struct {
	index   int // in the datapath
	rate    units.Rate
	law     HostLaw
	sending units.Rate // in all classes
	isSeen  bool

	queue       time.Duration
	probability float64
}

// limitedHosts are the hosts with a rate that have flows now.
type limitedHosts struct {
	byID     map[netip.Prefix]*limitedHost
	all      []*limitedHost
	free     []int // indexes that were in use before
	pricedAt time.Duration
	isBusy   bool
}

func (l *limitedHosts) beginScan() {
	for _, h := range l.all {
		h.sending, h.isSeen = 0, false
	}
}

// find returns nil for a host without a rate, and for one that the datapath has no room for.
func (l *limitedHosts) find(s *Sharer, h *host) *limitedHost {
	if h.rule.Rate == 0 {
		return nil
	}
	limited := l.byID[h.rule.ID]
	if limited == nil {
		if len(l.all) >= s.Table.LimitedHosts() {
			return nil
		}
		limited = l.add(h.rule.ID)
	}
	if limited.rate != h.rule.Rate {
		limited.rate, limited.law = h.rule.Rate, s.NewLaw(h.rule.Rate)
	}
	s.Table.SetHost(limited.index, limited.rate, limited.probability) // its limit follows the link's settings
	limited.sending += h.rate
	limited.isSeen = true
	return limited
}

func (l *limitedHosts) add(id netip.Prefix) *limitedHost {
	limited := &limitedHost{index: len(l.all) + 1}
	if last := len(l.free) - 1; last >= 0 {
		limited.index, l.free = l.free[last], l.free[:last]
	}
	if l.byID == nil {
		l.byID = map[netip.Prefix]*limitedHost{}
	}
	l.byID[id], l.all = limited, append(l.all, limited)
	return limited
}

func (l *limitedHosts) endScan() {
	l.all = l.all[:0]
	for id, h := range l.byID {
		if h.isSeen {
			l.all = append(l.all, h)
		} else {
			delete(l.byID, id)
			l.free = append(l.free, h.index)
		}
	}
}

// price steps the law of every host that has a queue or a price.
func (l *limitedHosts) price(table flows.Table, now time.Duration) {
	elapsed := now - l.pricedAt
	l.pricedAt, l.isBusy = now, false
	for _, h := range l.all {
		if h.queue = table.HostQueue(h.index, now); h.queue > 0 || h.probability > 0 {
			h.probability, l.isBusy = h.law(elapsed, h.queue, h.sending), true
			table.SetHost(h.index, h.rate, h.probability)
		}
	}
}

// HostBacklog returns at most how much of the qdisc's backlog waits for the rates of hosts, and not for the link's.
func (s *Sharer) HostBacklog() (backlog units.Bytes) {
	for _, h := range s.limited.all {
		backlog += h.rate.Bytes(h.queue)
	}
	return backlog
}
