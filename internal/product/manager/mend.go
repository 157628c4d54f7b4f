package manager

import (
	"errors"

	"github.com/remctl/remctl/internal/product/settings"
	"github.com/remctl/remctl/loader"
	"github.com/remctl/remctl/tcctl"
)

// mend deals with what others have done to an attachment and that cannot wait for
// the administrator: things that lose packets or hide the datapath. seen is a recent survey.
func (p *Pricer) mend(s *served, seen *attachment) error {
	if s.link.Index == 0 {
		s.link = seen.link
	}
	egress := s.datapath(settings.Egress)
	_, filtered := seen.egress.programID()
	hidden := egress != nil && needsHoist(egress, seen.link, seen.egress.filters)
	resized := seen.link.MTU != s.link.MTU
	if !hidden && !resized && !seen.isCutOff() && len(s.lanes) > 0 {
		return nil
	}

	// Under the lock, what looked wrong may turn out to be a change in progress.
	m := p.manager
	unlock, err := m.lock(0)
	if err != nil {
		return err
	}
	defer unlock()
	a, err := m.open(seen.link, nil)
	if err != nil {
		return err
	}
	defer a.close()
	if a.isCutOff() {
		err = m.conn.DeleteFilter(a.link.Index, tcctl.Ingress)
	}
	switch {
	case a.egress.datapath == nil:
		err = errors.Join(err, loader.Unhoist(a.link.Index))
	case filtered && hidden:
		err = errors.Join(err, a.egress.datapath.Hoist(a.link.Index))
	}
	if resized {
		err = errors.Join(err, m.resize(a))
	}
	if err == nil {
		s.link = a.link
	}
	return err
}

// isCutOff reports whether incoming packets are being sent to a device that is down or gone.
func (a *attachment) isCutOff() bool { return a.redirected() && !a.ingress.device.Up }

// resize fits the shapers to a new MTU: HTB's would drop larger packets than it was built for.
func (m *Manager) resize(a *attachment) error {
	values, err := a.values()
	for _, l := range a.lanes() {
		if err != nil || l.datapath == nil || !l.qdiscs.Root.Ours {
			continue
		}
		var s *settings.Settings
		if s, err = m.resolve(a, l, values); err == nil {
			l.datapath.Configure(datapathConfig(s, a.link))
			err = m.shape(a.link, l, s)
		}
	}
	if errors.Is(err, ErrNotAttached) {
		return nil
	}
	return err
}
