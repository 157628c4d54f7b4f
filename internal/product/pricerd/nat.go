package pricerd

import (
	"net/netip"
	"slices"

	"github.com/remctl/remctl/internal/flows"
	"github.com/remctl/remctl/internal/product/hosts"
	"github.com/remctl/remctl/internal/product/settings"
)

const (
	questionsPerPeriod = 32 // bounds what conntrack costs
	// The datapath offers a flow that finds no room here again, when it has grown.
	mostWaitingQuestions = 1024
)

// translateLargeFlows asks conntrack and the neighbours whose the flows are that the datapath has offered.
func (l *queue) translateLargeFlows() {
	table := l.Flows()
	if table == nil {
		return
	}
	l.large = table.AppendLarge(l.large)
	asked := min(len(l.large), questionsPerPeriod)
	for _, key := range l.large[:asked] {
		_, remote := hosts.Ends(key, l.name)
		address, isTracked := remote.Addr(), false
		if l.settings.Hosts != settings.HostsRemote {
			address, isTracked = l.nat.HostOf(key, l.name)
		}
		if isTracked {
			_ = table.Translate(key, address) // it is offered again
		}
		if l.hasRules() {
			l.neighbours.seek(address)
		}
	}
	l.large = slices.Delete(l.large[:min(len(l.large), mostWaitingQuestions)], 0, asked)
}

func (l *queue) hasRules() bool { return l.settings.HostRules != "" || l.settings.ClassRules != "" }

// needsEvents reports whether a flow's host must be known from its first packet on, which only rules call for.
func (l *queue) needsEvents() bool {
	return l.hasRules() && l.settings.Hosts != settings.HostsRemote && !l.Outdated() && l.isOwned()
}

// listenToConntrack starts or stops listening for new connections, as the queues need.
func (p *Pricer) listenToConntrack() {
	p.listeners = p.listeners[:0]
	for _, s := range p.interfaces {
		for _, q := range s.queues {
			if q.needsEvents() {
				p.listeners = append(p.listeners, q)
			}
		}
	}
	switch {
	case p.events != nil && len(p.listeners) == 0:
		_ = p.events.Close()
		p.events = nil
	case p.events == nil && len(p.listeners) > 0:
		// After a failure the next check tries again, and large flows are asked about meanwhile.
		if p.events, _ = hosts.OpenEvents(); p.events != nil {
			_ = p.alarm.watch(p.events.FD())
		}
	}
}

// forgetListener is for a queue that is being closed.
func (p *Pricer) forgetListener(q *queue) {
	p.listeners = slices.DeleteFunc(p.listeners, func(other *queue) bool { return other == q })
}

func (p *Pricer) translateNewFlows() (hasMore bool) {
	return p.events != nil && p.events.Read(func(incoming flows.Key, host netip.Addr) {
		for _, q := range p.listeners {
			key := incoming
			if q.name == settings.Egress {
				key = key.Reversed()
			}
			_ = q.Flows().Translate(key, host) // it is asked about once it is large
		}
	})
}
