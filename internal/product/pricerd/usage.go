package pricerd

import (
	"github.com/remctl/remctl/internal/flows"
	"github.com/remctl/remctl/internal/product/hosts"
)

// NamedHosts returns the traffic of the named hosts on a device that this pricer prices. Any goroutine may call it.
func (p *Pricer) NamedHosts(ifindex int) map[string]*flows.Usage {
	p.mutex.Lock()
	defer p.mutex.Unlock()
	if directory := p.directories[ifindex]; directory != nil {
		return directory.Usage()
	}
	return nil
}

func (p *Pricer) offerUsage(q *queue) {
	p.mutex.Lock()
	defer p.mutex.Unlock()
	if p.directories == nil {
		p.directories = map[int]*hosts.Directory{}
	}
	p.directories[q.ifindex] = q.hosts
}

// withdrawUsage spares the directory of a queue that has replaced q.
func (p *Pricer) withdrawUsage(q *queue) {
	p.mutex.Lock()
	defer p.mutex.Unlock()
	if p.directories[q.ifindex] == q.hosts {
		delete(p.directories, q.ifindex)
	}
}
