package manager

import (
	"fmt"

	"github.com/cilium/ebpf"
	"github.com/cilium/ebpf/link"

	"github.com/remctl/remctl/internal/product/attachment"
	"github.com/remctl/remctl/internal/product/settings"
	"github.com/remctl/remctl/loader"
	"github.com/remctl/remctl/tcctl"
)

// planIngress builds the IFB completely before any packet is sent to it.
func (m *Manager) planIngress(p *plan, a *attachment.Attachment, values settings.Values) error {
	d := &a.Ingress
	s, err := m.resolve(a, d, values)
	if err != nil {
		return err
	}
	redirected := a.Redirected()
	if redirected && d.Device.Index == 0 {
		m.planRemoveRedirect(p, a) // it points at a deleted device
		redirected = false
	}
	if !d.Device.Up {
		d.Device.Name = tcctl.IFBName(a.Link.Index)
		if other, err := m.conn.LinkByName(d.Device.Name); err == nil && other.Index != d.Device.Index {
			return fmt.Errorf("another device has the name %s, which remctl needs for the incoming traffic; rename it", d.Device.Name)
		}
		p.add("create the device "+d.Device.Name+" for incoming traffic", func() (err error) {
			_, _ = m.RemoveOrphans(false) // or a script that attaches after each redial could pile them up
			d.Device, err = m.conn.EnsureIFB(a.Link)
			return err
		})
	}
	m.planClsact(p, d)
	m.planDatapath(p, a, d, s, values)
	m.planShaper(p, a, d, s)
	if redirected {
		return nil
	}
	if (len(a.IngressFilters) > 0 && !a.Redirected()) || hasIngressPrograms(a.Link) {
		p.warnings = append(p.warnings, "its other ingress filters run first, and the packets that they accept are not shaped")
	}
	p.add("redirect incoming traffic through "+d.Device.Name, func() error {
		match, err := loader.LoadMatchWhileExists(d.Device.Index)
		if err != nil {
			return err
		}
		defer match.Close()
		return m.conn.AddRedirect(a.Link.Index, match.FD(), d.Device)
	})
	return nil
}

func hasIngressPrograms(device tcctl.Link) bool {
	tcx, err := link.QueryPrograms(link.QueryOptions{Target: device.Index, Attach: ebpf.AttachTCXIngress})
	return err == nil && len(tcx.Programs) > 0
}
