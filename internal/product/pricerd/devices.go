package pricerd

import (
	"net/netip"
	"time"

	"github.com/remctl/remctl/internal/flows"
	"github.com/remctl/remctl/internal/product/hosts"
	"github.com/remctl/remctl/internal/product/settings"
	"github.com/remctl/remctl/internal/product/system/neighbours"
)

const expiryInterval = 5 * time.Minute

// deviceWatch is what a pricer knows of its neighbours.
type deviceWatch struct {
	table *neighbours.Table // nil until it is open
	hosts.Devices
	nextExpiry time.Duration
}

// deviceCopy is what a queue's datapath has been told of them.
type deviceCopy struct {
	ranking  hosts.Ranking
	settings *settings.Settings // from which the ranking is; nil if the datapath must be told everything
}

// watchDevices tells the datapaths of every device that they lack. After a failure, the next check tries again.
func (p *Pricer) watchDevices(now time.Duration) {
	w := &p.devices
	if w.table == nil {
		if w.table, _ = neighbours.Open(); w.table == nil {
			return
		}
		_ = p.alarm.watch(w.table.FD())
	}
	if now >= w.nextExpiry {
		w.nextExpiry = now + expiryInterval
		w.Expire(now)
	}
	p.readNeighbours(now)
	p.eachFlowTable(func(q *queue, table flows.Table) {
		if q.Config(); q.devices.settings == q.settings {
			return
		}
		q.devices.ranking = hosts.NewRanking(q.settings)
		if table.ReplaceDevices(w.All(q.devices.ranking)) == nil {
			q.devices.settings = q.settings
		}
	})
}

// readNeighbours passes on what has changed.
func (p *Pricer) readNeighbours(now time.Duration) {
	w := &p.devices
	if w.table == nil {
		return
	}
	if w.table.Read(func(n neighbours.Neighbour) { w.Note(n, now) }); !w.HasChanges() {
		return
	}
	p.eachFlowTable(func(q *queue, table flows.Table) {
		if q.devices.settings != nil && table.SetDevices(w.Changes(q.devices.ranking)) != nil {
			q.devices.settings = nil
		}
	})
	w.Settle()
}

func (p *Pricer) eachFlowTable(visit func(*queue, flows.Table)) {
	for _, s := range p.interfaces {
		for _, q := range s.queues {
			if table := q.Flows(); table != nil && q.isOwned() {
				visit(q, table)
			}
		}
	}
}

// seek finds the device of an address that has only sent, since the kernel learns only those that it sends to.
func (w *deviceWatch) seek(address netip.Addr) {
	if w.table != nil && address.IsGlobalUnicast() && !w.Has(address) {
		w.table.Resolve(address)
	}
}

func (w *deviceWatch) close() error {
	if w.table == nil {
		return nil
	}
	return w.table.Close()
}
