package manager

import (
	"errors"
	"slices"

	"github.com/remctl/remctl/internal/product/attachment"
	"github.com/remctl/remctl/internal/product/system/proc"
	"github.com/remctl/remctl/internal/product/system/redirect"
	"github.com/remctl/remctl/internal/product/text/ifname"
	"github.com/remctl/remctl/loader"
	"github.com/remctl/remctl/tcctl"
)

// Detach removes all that is remctl's from an interface, whichever release put it
// there. The Result has no steps if there was nothing. A missing interface is no error.
func (m *Manager) Detach(name string, dryRun bool) (Result, error) {
	link, unlock, err := m.begin(name)
	if errors.Is(err, tcctl.ErrNoLink) {
		result, err := m.RemoveOrphans(dryRun)
		result.Warnings = append(result.Warnings, tcctl.ErrNoLink.Error())
		return result, ifname.Wrap(name, err)
	}
	if err != nil {
		return Result{}, ifname.Wrap(name, err)
	}
	defer unlock()
	result, err := m.detach(link, nil, dryRun)
	orphans, orphanErr := m.RemoveOrphans(dryRun) // it may have been another device under this name before
	result.Steps = append(result.Steps, orphans.Steps...)
	return result, ifname.Wrap(name, errors.Join(err, orphanErr))
}

// DetachAll stops the service and detaches every interface. One that fails does not hold up the others.
func (m *Manager) DetachAll(dryRun bool) (Result, error) {
	if err := proc.CheckPrivilege(); err != nil {
		return Result{}, err
	}
	all, err := m.stopService(dryRun)
	if err != nil {
		return all, err
	}
	orphans, err := m.RemoveOrphans(dryRun)
	all.Steps = append(all.Steps, orphans.Steps...)
	unlock, lockErr := m.lock(lockPatience)
	if lockErr != nil {
		return all, lockErr
	}
	defer unlock()
	links, _, qdiscs, listErr := m.reader.Managed()
	errs := []error{err, listErr}
	if !dryRun {
		errs = append(errs, m.removeStrayTCX(links))
	}
	for _, link := range links {
		result, err := m.detach(link, qdiscs, dryRun)
		all.Steps = append(all.Steps, result.Steps...)
		errs = append(errs, ifname.Wrap(link.Name, err))
	}
	return all, errors.Join(errs...)
}

// removeStrayTCX removes tcx programs of ours from interfaces on which nothing else of ours is left.
func (m *Manager) removeStrayTCX(managed []tcctl.Link) error {
	links, err := m.conn.Links()
	for _, link := range links {
		if !slices.Contains(managed, link) {
			err = errors.Join(err, ifname.Wrap(link.Name, removeTCX(link)))
		}
	}
	return err
}

func (m *Manager) detach(link tcctl.Link, qdiscs map[int]tcctl.Qdiscs, dryRun bool) (Result, error) {
	a, err := m.reader.Inspect(link, qdiscs)
	if err != nil {
		return Result{}, err
	}
	p := &plan{}
	for _, d := range a.Directions() {
		if id, found := d.ProgramID(); found {
			p.add("stop pricing "+ifname.Printable(d.Device.Name), func() error {
				// A datapath that cannot be read must still go. Its pricer ends when it misses the filter.
				owner, _ := loader.Evict(id)
				proc.StopPricer(owner)
				return nil
			})
		}
	}
	m.planRemoveIngress(p, a)
	m.planRemoveDatapath(p, &a.Egress)
	if a.Egress.Qdiscs.Root.Ours {
		m.planUnshape(p, &a.Egress)
	}
	isForeign := func(filter tcctl.Filter) bool { return !filter.Ours }
	if a.Egress.Qdiscs.Hook.Ours && !slices.ContainsFunc(slices.Concat(a.Egress.Filters, a.IngressFilters), isForeign) {
		p.add("delete the clsact qdisc of "+ifname.Printable(link.Name), func() error {
			return m.conn.DeleteClsact(link.Index)
		})
	}
	if dryRun {
		return p.result(), nil
	}
	// Even without a filter, which someone may have flushed.
	return p.result(), errors.Join(m.run(p), removeTCX(link))
}

func removeTCX(link tcctl.Link) error {
	return errors.Join(loader.DetachTCX(link.Index), redirect.RemoveTCXGuard(link.Index))
}

func (m *Manager) planRemoveRedirect(p *plan, a *attachment.Attachment) {
	p.add("stop redirecting the incoming traffic of "+ifname.Printable(a.Link.Name), func() error {
		return m.conn.DeleteFilter(a.Link.Index, tcctl.Ingress)
	})
}

// planRemoveIngress ends the redirect first: one to a missing device drops every packet.
func (m *Manager) planRemoveIngress(p *plan, a *attachment.Attachment) {
	if slices.ContainsFunc(a.IngressFilters, func(filter tcctl.Filter) bool { return filter.Ours }) {
		m.planRemoveRedirect(p, a)
	}
	if a.ReturnIFB.Index != 0 {
		p.add("delete the device "+a.ReturnIFB.Name, func() error { return m.removeReturnPath(a.Link) })
	}
	if ifb := a.Ingress.Device; ifb.Index != 0 {
		p.add("delete the device "+ifb.Name, func() error {
			return errors.Join(m.conn.DeleteIFB(ifb), redirect.RemoveTCXGuard(a.Link.Index))
		})
	}
}

func (m *Manager) planRemoveDatapath(p *plan, d *attachment.Direction) {
	if _, found := d.ProgramID(); found {
		p.add("delete the REM filter of "+ifname.Printable(d.Device.Name), func() error {
			return m.removeDatapath(d.Device)
		})
	}
}

func (m *Manager) removeDatapath(device tcctl.Link) error {
	if err := loader.DetachTCX(device.Index); err != nil {
		return err
	}
	return m.conn.DeleteFilter(device.Index, tcctl.Egress)
}

func (m *Manager) planUnshape(p *plan, d *attachment.Direction) {
	p.add("bring back the default root qdisc of "+ifname.Printable(d.Device.Name), func() error {
		return m.conn.Unshape(d.Device.Index, d.Qdiscs.Root)
	})
}

// RemoveOrphans removes the IFB devices whose interface no longer exists.
func (m *Manager) RemoveOrphans(dryRun bool) (Result, error) {
	_, orphans, _, err := m.reader.Managed()
	p := &plan{}
	for _, ifb := range orphans {
		p.add("delete the device "+ifb.Name, func() error { return m.conn.DeleteIFB(ifb) })
	}
	if err != nil || dryRun {
		return p.result(), err
	}
	return p.result(), m.run(p)
}
