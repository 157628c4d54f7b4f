package manager

import (
	"errors"
	"fmt"

	"github.com/remctl/remctl/internal/product/attachment"
	"github.com/remctl/remctl/internal/product/settings"
	"github.com/remctl/remctl/internal/product/system/firewall"
	"github.com/remctl/remctl/internal/product/system/redirect"
	"github.com/remctl/remctl/tcctl"
)

// ErrFirewall means that shaping incoming traffic would take it past nftables, and that this was not allowed.
var ErrFirewall = errors.New("shaping its incoming traffic would skip")

func firewallError(hooks []firewall.Hook, obstacle string) error {
	return fmt.Errorf("%w %s, which remctl cannot keep running here (%s); "+
		"leave out --ingress-rate, or give --bypass-nftables to accept that", ErrFirewall, firewall.Describe(hooks),
		obstacle)
}

// planIngress builds the IFB completely before any packet is sent to it.
func (m *Manager) planIngress(p *plan, a *attachment.Attachment, values settings.Values, hooks []firewall.Hook) error {
	d := &a.Ingress
	s, err := m.resolve(a, d, values)
	if err != nil {
		return err
	}
	redirected := a.Redirected()
	if a.IsCutOff() {
		m.planRemoveRedirect(p, a)
		redirected = false
	}
	if !d.Device.Up {
		if err := m.planIFB(p, a, s.Shaper); err != nil {
			return err
		}
	}
	m.planClsact(p, d)
	m.planUpgrade(p, a, d, s, values)
	m.planDatapath(p, a, d, s, values)
	m.planShaper(p, a, d, s)
	if !redirected && redirect.HasOthers(a.Link.Index, a.IngressFilters) {
		p.warn("its other ingress filters run first, and the packets that they accept are not shaped")
	}
	// An earlier release's redirect is replaced, since it shapes IPsec twice.
	return m.planRedirect(p, a, redirected && !a.IsOutdated(), hooks, s.BypassNftables)
}

func (m *Manager) planIFB(p *plan, a *attachment.Attachment, shaper settings.Shaper) error {
	d, owner := &a.Ingress, a.Link
	d.Device.Name = tcctl.IFBName(owner.Index)
	if other, err := m.conn.LinkByName(d.Device.Name); err == nil && other.Index != d.Device.Index {
		return fmt.Errorf("another device has the name %s, which remctl needs for the incoming traffic; rename it",
			d.Device.Name)
	}
	ensure := m.conn.EnsureMultiQueueIFB
	if shaper == settings.ShaperHTB {
		ensure = m.conn.EnsureIFB // one CPU at a time runs HTB, so more queues could only reorder
	}
	p.add("create the device "+d.Device.Name+" for incoming traffic", func() (err error) {
		_, _ = m.RemoveOrphans(false) // or a script that attaches after each redial could pile them up
		d.Device, err = ensure(owner)
		return err
	})
	return nil
}

// planRedirect chooses the path to the IFB; see package redirect. The return path costs time and shows packets to
// captures twice, so it is built only when it is needed. It then stays, so that no reload of the firewall opens a gap.
func (m *Manager) planRedirect(
	p *plan, a *attachment.Attachment, redirected bool, hooks []firewall.Hook, mayBypass bool,
) error {
	d := &a.Ingress
	direct := func() error { return redirect.Direct(m.conn, a.Link, d.Device) }
	details, err := m.conn.Details(a.Link.Index)
	if err != nil {
		return err
	}
	// On the direct path, generic XDP would run a second time.
	if len(hooks) == 0 && !details.GenericXDP && a.ReturnIFB.Index == 0 {
		if !redirected {
			p.add("redirect incoming traffic through "+d.Device.Name, direct)
		}
		return nil
	}
	doWithout := func(obstacle string) error {
		switch {
		case len(hooks) == 0:
		case mayBypass:
			p.warn("incoming packets skip " + firewall.Describe(hooks) + ": " + obstacle)
		default:
			return firewallError(hooks, obstacle)
		}
		return nil
	}
	links, err := m.allLinks()
	if err != nil {
		return err
	}
	if obstacle := redirect.Obstacle(details, links); obstacle != "" {
		p.add("redirect incoming traffic through "+d.Device.Name, direct)
		return doWithout(obstacle)
	}
	if redirect.RunsTwice(a.Link.Index, a.IngressFilters) {
		p.warn("its ingress filter of priority 1 will see each packet twice; give it a higher number, or use Linux 6.6")
	}
	p.add(fmt.Sprintf("redirect incoming traffic through %s, and back through %s",
		d.Device.Name, tcctl.ReturnIFBName(a.Link.Index)), func() error {
		err := redirect.WithReturn(m.conn, a.Link, d.Device)
		if err == nil {
			return nil
		}
		if refusal := doWithout(err.Error()); refusal != nil {
			return errors.Join(refusal, m.conn.DeleteFilter(a.Link.Index, tcctl.Ingress), m.removeReturnPath(a.Link))
		}
		if err := direct(); err != nil {
			return err
		}
		return m.removeReturnPath(a.Link)
	})
	return nil
}

// removeReturnPath removes the return device and its guard. Nothing may be redirected to it any more.
func (m *Manager) removeReturnPath(link tcctl.Link) error {
	device, _ := m.conn.LinkByName(tcctl.ReturnIFBName(link.Index))
	if _, ours := device.IFBOwner(); ours {
		if err := m.conn.DeleteIFB(device); err != nil {
			return err
		}
	}
	return redirect.RemoveTCXGuard(link.Index)
}

// keepFirewall moves an attachment to the return path now that nftables needs it. Where that cannot be done, the
// firewall matters more than the shaping.
func (m *Manager) keepFirewall(a *attachment.Attachment) error {
	values, _ := a.Values()
	p := &plan{}
	err := m.planRedirect(p, a, true, m.reader.Firewall.Hooks(), attachment.BypassesNftables(values))
	if err == nil {
		err = m.run(p)
	}
	if errors.Is(err, ErrFirewall) {
		return m.conn.DeleteFilter(a.Link.Index, tcctl.Ingress)
	}
	return err
}
