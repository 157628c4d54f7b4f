package manager

import (
	"errors"
	"fmt"
	"slices"

	"github.com/remctl/remctl/internal/product/attachment"
	"github.com/remctl/remctl/internal/product/settings"
	"github.com/remctl/remctl/tcctl"
)

// activeKinds are the qdiscs that mark or drop early by themselves.
var activeKinds = []string{"cake", "choke", "codel", "dualpi2", "fq_codel", "fq_pie", "gred", "pie", "red", "sfb"}

// resolve returns one direction's settings with the shaper decided.
func (m *Manager) resolve(
	a *attachment.Attachment, d *attachment.Direction, values settings.Values,
) (*settings.Settings, error) {
	resolved, err := values.Resolve(d.Name)
	if err != nil {
		return nil, err
	}
	resolved = resolved.OnDevice(a.Link.Header())
	switch {
	case resolved.Rate == 0:
		resolved.Shaper = settings.ShaperNone
	case resolved.Shaper != settings.ShaperHTB:
		hasFQ, err := m.conn.HasFQ(a.Link.Index)
		switch {
		case err != nil:
			return nil, fmt.Errorf("look for the fq qdisc: %w", err)
		case hasFQ:
			resolved.Shaper = settings.ShaperEDT
		case resolved.Shaper == settings.ShaperAuto:
			resolved.Shaper = settings.ShaperHTB
		default:
			return nil, errors.New("shaper edt needs the fq qdisc (CONFIG_NET_SCH_FQ), which this kernel lacks; " +
				"use --shaper auto or htb, or install its module, sch_fq (on OpenWrt, the package kmod-sched)")
		}
	}
	return &resolved, nil
}

// chooseEgress checks the values against the root qdisc. It returns nil if only ingress is to be managed.
func (m *Manager) chooseEgress(
	p *plan, a *attachment.Attachment, values settings.Values, replace bool,
) (*settings.Settings, error) {
	qdiscs := a.Egress.Qdiscs
	root := qdiscs.Root
	switch {
	case root.Ours:
	case values.Shapes(settings.Egress):
		if root.Handle != 0 && !replace {
			return nil, fmt.Errorf("its root qdisc (%s %x:) was configured by someone, "+
				"and detach could not bring it back; "+
				"give --replace to discard it, or leave out --rate to manage its queue",
				root.Kind, root.Handle>>16)
		}
	case root.Kind == "noqueue" || root.Kind == "" || root.Kind == "noop":
		if values.Shapes(settings.Ingress) {
			return nil, nil
		}
		if root.Kind == "noqueue" {
			return nil, ErrNoQueue
		}
		return nil, errors.New("it is down and has no qdisc yet; bring it up first, or give --rate")
	default:
		all := append([]tcctl.Qdisc{root}, qdiscs.Children...)
		isActive := func(q tcctl.Qdisc) bool { return slices.Contains(activeKinds, q.Kind) }
		if index := slices.IndexFunc(all, isActive); index >= 0 {
			p.warnings = append(p.warnings,
				fmt.Sprintf("its %s qdisc has an AQM of its own, so two will act on one queue; "+
					"give --rate to replace it, or use a FIFO", all[index].Kind))
		}
	}
	return m.resolve(a, &a.Egress, values)
}
