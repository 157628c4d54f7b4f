package manager

import (
	"errors"
	"slices"

	"github.com/cilium/ebpf"

	"github.com/remctl/remctl/internal/product/settings"
	"github.com/remctl/remctl/loader"
	"github.com/remctl/remctl/tcctl"
)

// served is an interface that a Pricer prices.
type served struct {
	link  tcctl.Link
	lanes []*pricedLane

	unmended bool // the last mend failed, and is owed even if no lane is left
}

func (s *served) isOwned() bool { return slices.ContainsFunc(s.lanes, (*pricedLane).isOwned) }

// noQdiscs spares a survey the dump of all qdiscs, where the filters are enough.
var noQdiscs = map[int]tcctl.Qdiscs{}

// refresh brings the lanes that are priced on an interface in line with the kernel.
func (p *Pricer) refresh(ifindex int) error {
	s := p.interfaces[ifindex]
	if s == nil {
		s = &served{}
		p.interfaces[ifindex] = s
	}
	link, err := p.manager.conn.LinkByIndex(ifindex)
	if errors.Is(err, tcctl.ErrNoLink) {
		p.release(ifindex)
		if p.isService() {
			return nil // it removes orphans itself, without holding up the prices
		}
		_, err = p.manager.RemoveOrphans(false)
		return err
	}
	if err != nil {
		return err
	}
	a, err := p.manager.survey(link, noQdiscs)
	if err != nil {
		return err
	}

	var kept []*pricedLane
	for _, l := range a.lanes() {
		priced, laneErr := p.lane(s, l)
		if err = errors.Join(err, laneErr); priced != nil {
			priced.frame = link.Frame()
			kept = append(kept, priced)
		}
	}
	wasOwned := s.isOwned()
	p.keep(s, kept)
	if len(kept) > 0 || wasOwned || s.unmended {
		mendErr := p.mend(s, a)
		s.unmended, err = mendErr != nil, errors.Join(err, mendErr)
	}
	if len(kept) == 0 && err == nil {
		delete(p.interfaces, ifindex)
	}
	return err
}

// lane returns the priced form of l, old or new; nil if l has no datapath or another pricer.
func (p *Pricer) lane(s *served, l *lane) (*pricedLane, error) {
	id, found := l.programID()
	if !found {
		return nil, nil
	}
	if index := slices.IndexFunc(s.lanes, func(old *pricedLane) bool { return old.program == id }); index >= 0 {
		if !s.lanes[index].isOwned() {
			return nil, nil
		}
		return s.lanes[index], nil
	}
	return p.openLane(l, id)
}

func (p *Pricer) openLane(l *lane, id ebpf.ProgramID) (*pricedLane, error) {
	datapath, err := p.manager.shelf.open(id)
	if errors.Is(err, loader.ErrLayout) {
		return nil, nil
	}
	if err != nil {
		return nil, err
	}
	priced := &pricedLane{Datapath: datapath, program: id, token: p.owner.Token, direction: l.direction, ifindex: l.device.Index, sampler: p.sampler}
	if !priced.isOwned() {
		return nil, p.manager.shelf.close(id, datapath)
	}
	if err := errors.Join(priced.reload(), p.alarm.watch(datapath.Doorbell())); err != nil {
		p.alarm.unwatch(datapath.Doorbell())
		return nil, errors.Join(err, p.manager.shelf.close(id, datapath))
	}
	p.loop.Add(priced)
	return priced, nil
}

// keep lets go of all lanes but these.
func (p *Pricer) keep(s *served, kept []*pricedLane) {
	for _, l := range s.lanes {
		if slices.Contains(kept, l) {
			continue
		}
		if l.isOwned() {
			l.Withdraw()
		}
		p.loop.Remove(l)
		p.alarm.unwatch(l.Doorbell())
		_ = p.manager.shelf.close(l.program, l.Datapath)
	}
	s.lanes = kept
}

func (p *Pricer) release(ifindex int) {
	p.keep(p.interfaces[ifindex], nil)
	delete(p.interfaces, ifindex)
}

func (s *served) datapath(direction settings.Direction) *loader.Datapath {
	for _, l := range s.lanes {
		if l.direction == direction {
			return l.Datapath
		}
	}
	return nil
}
