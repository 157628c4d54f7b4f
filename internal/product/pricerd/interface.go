package pricerd

import (
	"errors"
	"slices"

	"github.com/cilium/ebpf"

	"github.com/remctl/remctl/internal/product/attachment"
	"github.com/remctl/remctl/internal/product/line/follow"
	"github.com/remctl/remctl/internal/product/settings"
	"github.com/remctl/remctl/internal/product/system/firewall"
	"github.com/remctl/remctl/loader"
	"github.com/remctl/remctl/tcctl"
)

// managedInterface is an interface that a Pricer prices.
type managedInterface struct {
	link     tcctl.Link
	queues   []*queue
	follower *follow.Follower // nil until there is a reflector

	name       string // as of the last look
	isRecorded bool   // it has a history

	mayBypass  bool // it still skipped nftables after a repair, as its settings allow
	repairOwed bool // the last repair failed, and is owed even if no direction is left
}

func (s *managedInterface) isOwned() bool { return slices.ContainsFunc(s.queues, (*queue).isOwned) }

// refresh brings the directions that are priced on an interface in line with the kernel.
func (p *Pricer) refresh(ifindex int) error {
	s := p.interfaces[ifindex]
	if s == nil {
		s = &managedInterface{}
		p.interfaces[ifindex] = s
	}
	link, err := p.reader.Conn.LinkByIndex(ifindex)
	if errors.Is(err, tcctl.ErrNoLink) {
		p.release(ifindex)
		if p.isService() {
			return nil // it removes orphans itself, without holding up the prices
		}
		return p.repairer.InterfaceGone()
	}
	if err != nil {
		return err
	}
	a, err := p.reader.Inspect(link, attachment.NoQdiscs)
	if err != nil {
		return err
	}

	s.name = link.Name
	var kept []*queue
	for _, d := range a.Directions() {
		managed, openErr := p.directionFor(s, link, d)
		if err = errors.Join(err, openErr); managed != nil {
			managed.frame, managed.kind = link.Frame(), link.Kind
			kept = append(kept, managed)
		}
	}
	wasOwned := s.isOwned()
	p.keep(s, kept)
	if len(kept) > 0 || wasOwned || s.repairOwed {
		repairErr := p.repair(s, a)
		s.repairOwed, err = repairErr != nil, errors.Join(err, repairErr)
	}
	if len(kept) == 0 && err == nil {
		delete(p.interfaces, ifindex)
	}
	return err
}

// directionFor returns the queue that stands for d, old or new; nil if d has no datapath or another pricer.
func (p *Pricer) directionFor(s *managedInterface, link tcctl.Link, d *attachment.Direction) (*queue, error) {
	id, found := d.ProgramID()
	if !found {
		return nil, nil
	}
	if index := slices.IndexFunc(s.queues, func(old *queue) bool { return old.program == id }); index >= 0 {
		if !s.queues[index].isOwned() {
			return nil, nil
		}
		return s.queues[index], nil
	}
	return p.openDirection(link, d, id)
}

func (p *Pricer) openDirection(link tcctl.Link, d *attachment.Direction, id ebpf.ProgramID) (*queue, error) {
	datapath, err := p.reader.Cache.Open(id)
	if errors.Is(err, loader.ErrLayout) {
		return nil, nil
	}
	if err != nil {
		return nil, err
	}
	managed := &queue{
		Datapath: datapath, program: id, token: p.owner.Token,
		name: d.Name, ifindex: d.Device.Index, header: link.Header(), sampler: p.sampler,
		conn: p.reader.Conn, nat: &p.nat, neighbours: &p.devices, onChange: p.listenToConntrack,
	}
	if !managed.isOwned() {
		return nil, p.reader.Cache.Close(id, datapath)
	}
	if err := errors.Join(managed.reload(), p.alarm.watch(datapath.WakeupFD())); err != nil {
		p.alarm.unwatch(datapath.WakeupFD())
		return nil, errors.Join(err, p.reader.Cache.Close(id, datapath))
	}
	p.loop.Add(managed)
	return managed, nil
}

// keep lets go of all directions but these.
func (p *Pricer) keep(s *managedInterface, kept []*queue) {
	for _, d := range s.queues {
		if slices.Contains(kept, d) {
			continue
		}
		if d.isOwned() {
			d.Withdraw()
			_ = d.recorder.writer.Flush()
		}
		p.loop.Remove(d)
		p.alarm.unwatch(d.WakeupFD())
		p.forgetListener(d)
		_ = p.reader.Cache.Close(d.program, d.Datapath)
	}
	if s.queues = kept; len(kept) == 0 && s.follower != nil {
		s.follower.Close()
		s.follower = nil
	}
}

func (p *Pricer) release(ifindex int) {
	p.keep(p.interfaces[ifindex], nil)
	delete(p.interfaces, ifindex)
}

func (s *managedInterface) datapath(direction settings.Direction) *loader.Datapath {
	for _, d := range s.queues {
		if d.name == direction {
			return d.Datapath
		}
	}
	return nil
}

// repair calls the Repairer if seen, a recent look at the interface, shows something that cannot wait.
func (p *Pricer) repair(s *managedInterface, seen *attachment.Attachment) error {
	if s.link.Index == 0 {
		s.link = seen.Link
	}
	egress := s.datapath(settings.Egress)
	hidden := egress != nil && attachment.IsHidden(egress, seen.Link, seen.Egress.Filters)
	resized := seen.Link.MTU != s.link.MTU
	skipsFirewall, err := p.skipsFirewall(seen)
	if err != nil {
		return err
	}
	s.mayBypass = s.mayBypass && skipsFirewall
	broken := hidden || seen.IsCutOff() || seen.IsUnguarded() || (skipsFirewall && !s.mayBypass)
	if !broken && !resized && len(s.queues) > 0 {
		return nil
	}
	if err = p.repairer.Repair(seen.Link, resized); err == nil {
		s.link, s.mayBypass = seen.Link, skipsFirewall
	}
	return err
}

// skipsFirewall reports whether the interface's incoming packets miss a part of nftables.
func (p *Pricer) skipsFirewall(seen *attachment.Attachment) (_ bool, err error) {
	if !seen.IsDirect() {
		return false, nil
	}
	if p.firewall == nil {
		if p.firewall, err = firewall.Watch(func() { p.Serve(everyInterface) }); err != nil {
			return false, err
		}
	}
	return p.firewall.HasHooks(), nil
}
