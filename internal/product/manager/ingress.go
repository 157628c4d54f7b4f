package manager

import (
	"fmt"

	"github.com/cilium/ebpf"
	"github.com/cilium/ebpf/link"

	"github.com/remctl/remctl/internal/product/settings"
	"github.com/remctl/remctl/loader"
	"github.com/remctl/remctl/tcctl"
)

// planIngress builds the IFB completely before any packet is sent to it.
func (m *Manager) planIngress(p *plan, a *attachment, values settings.Values) error {
	l := &a.ingress
	s, err := m.resolve(a, l, values)
	if err != nil {
		return err
	}
	redirected := a.redirected()
	if redirected && l.device.Index == 0 {
		m.planRemoveRedirect(p, a) // it points at a deleted device
		redirected = false
	}
	if !l.device.Up {
		l.device.Name = tcctl.IFBName(a.link.Index)
		if other, err := m.conn.LinkByName(l.device.Name); err == nil && other.Index != l.device.Index {
			return fmt.Errorf("another device has the name %s, which remctl needs for the incoming traffic; rename it", l.device.Name)
		}
		p.add("create the device "+l.device.Name+" for incoming traffic", func() (err error) {
			_, _ = m.RemoveOrphans(false) // or a script that attaches after each redial could pile them up
			l.device, err = m.conn.EnsureIFB(a.link)
			return err
		})
	}
	m.planClsact(p, l)
	m.planDatapath(p, a, l, s, values)
	m.planShaper(p, a, l, s)
	if redirected {
		return nil
	}
	if (len(a.ingressFilters) > 0 && !a.redirected()) || hasIngressPrograms(a.link) {
		p.warnings = append(p.warnings, "its other ingress filters run first, and the packets that they accept are not shaped")
	}
	p.add("redirect incoming traffic through "+l.device.Name, func() error {
		match, err := loader.LoadMatchWhileExists(l.device.Index)
		if err != nil {
			return err
		}
		defer match.Close()
		return m.conn.AddRedirect(a.link.Index, match.FD(), l.device)
	})
	return nil
}

func hasIngressPrograms(device tcctl.Link) bool {
	tcx, err := link.QueryPrograms(link.QueryOptions{Target: device.Index, Attach: ebpf.AttachTCXIngress})
	return err == nil && len(tcx.Programs) > 0
}
