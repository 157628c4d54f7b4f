package manager

import (
	"errors"
	"fmt"
	"io/fs"

	"github.com/cilium/ebpf"

	"github.com/remctl/remctl/internal/product/settings"
	"github.com/remctl/remctl/loader"
	"github.com/remctl/remctl/tcctl"
)

// attachment is what the kernel has of remctl's on one interface, whole or in pieces.
type attachment struct {
	link            tcctl.Link
	egress, ingress lane
	ingressFilters  tcctl.Filters // among them the redirect to the IFB
	shelf           *shelf
}

// lane is one direction: a device whose outgoing packets pass a datapath. For ingress it is the IFB.
type lane struct {
	direction settings.Direction
	device    tcctl.Link // zero if there is no IFB
	qdiscs    tcctl.Qdiscs
	filters   tcctl.Filters
	datapath  *loader.Datapath // set by open
}

func (a *attachment) lanes() []*lane { return []*lane{&a.egress, &a.ingress} }

func (l *lane) programID() (ebpf.ProgramID, bool) {
	own, found := l.filters.Own()
	return ebpf.ProgramID(own.ProgramID), found
}

// exists reports whether any part of the lane is there.
func (l *lane) exists() bool {
	_, filtered := l.programID()
	return filtered || l.qdiscs.Root.Ours || (l.direction == settings.Ingress && l.device.Index != 0)
}

func (a *attachment) redirected() bool {
	_, found := a.ingressFilters.Own()
	return found
}

// survey reads what is on an interface. qdiscs may be nil, or a dump to use.
func (m *Manager) survey(link tcctl.Link, qdiscs map[int]tcctl.Qdiscs) (_ *attachment, err error) {
	if qdiscs == nil {
		if qdiscs, err = m.conn.Qdiscs(); err != nil {
			return nil, err
		}
	}
	a := &attachment{shelf: m.shelf, link: link, egress: lane{direction: settings.Egress, device: link}, ingress: lane{direction: settings.Ingress}}
	ifb, err := m.conn.LinkByName(tcctl.IFBName(link.Index))
	if err != nil && !errors.Is(err, tcctl.ErrNoLink) {
		return nil, err
	}
	if _, ours := ifb.IFBOwner(); ours {
		a.ingress.device = ifb
	}
	for _, l := range a.lanes() {
		if l.device.Index == 0 {
			continue
		}
		l.qdiscs = qdiscs[l.device.Index]
		if l.qdiscs.Hook.Kind == "ingress" {
			continue // it would list its filters under either hook
		}
		if l.filters, err = m.conn.Filters(l.device.Index, tcctl.Egress); err != nil {
			return nil, err
		}
	}
	a.ingressFilters, err = m.conn.Filters(link.Index, tcctl.Ingress)
	return a, err
}

// open surveys an interface and opens its datapaths. The caller closes them.
func (m *Manager) open(link tcctl.Link, qdiscs map[int]tcctl.Qdiscs) (*attachment, error) {
	a, err := m.openOnce(link, qdiscs)
	if errors.Is(err, fs.ErrNotExist) { // a detach has freed a program since the survey saw it
		return m.openOnce(link, qdiscs)
	}
	return a, err
}

func (m *Manager) openOnce(link tcctl.Link, qdiscs map[int]tcctl.Qdiscs) (*attachment, error) {
	a, err := m.survey(link, qdiscs)
	if err != nil {
		return nil, err
	}
	for _, l := range a.lanes() {
		id, found := l.programID()
		if !found {
			continue
		}
		if l.datapath, err = m.shelf.open(id); err != nil {
			a.close()
			if errors.Is(err, loader.ErrLayout) {
				err = fmt.Errorf("%w; use that release, or run `remctl detach %s` and attach again", err, Argument(link.Name))
			}
			return nil, err
		}
	}
	return a, nil
}

func (a *attachment) close() {
	for _, l := range a.lanes() {
		if l.datapath != nil {
			id, _ := l.programID()
			_ = a.shelf.close(id, l.datapath)
			l.datapath = nil
		}
	}
}

// primary returns the datapath that speaks for the interface, or nil. Both directions store the same values and owner.
func (a *attachment) primary() *loader.Datapath {
	if a.egress.datapath != nil {
		return a.egress.datapath
	}
	return a.ingress.datapath
}

// values returns the stored settings, or ErrNotAttached.
func (a *attachment) values() (settings.Values, error) {
	if a.primary() == nil {
		return nil, ErrNotAttached
	}
	text, _ := a.primary().Settings()
	return settings.Decode(text)
}
