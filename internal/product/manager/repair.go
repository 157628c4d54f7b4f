package manager

import (
	"context"
	"errors"

	"github.com/remctl/remctl/internal/product/attachment"
	"github.com/remctl/remctl/internal/product/pricerd"
	"github.com/remctl/remctl/internal/product/settings"
	"github.com/remctl/remctl/internal/product/system/proc"
	"github.com/remctl/remctl/internal/product/system/redirect"
	"github.com/remctl/remctl/loader"
	"github.com/remctl/remctl/tcctl"
)

// PricerCommand is the hidden command that must call RunBackground with its arguments.
const PricerCommand = pricerd.Command

// RunBackground is the life of a background pricer.
func RunBackground(ctx context.Context, arguments []string) error {
	return pricerd.RunBackground(ctx, arguments, func(kind proc.Kind, token uint64) (*pricerd.Pricer, error) {
		return newPricer(kind, token, nil)
	})
}

// NewPricer returns a pricer for the network namespace of the calling thread, to be given in Options.
func NewPricer(kind proc.Kind) (*pricerd.Pricer, error) { return newPricer(kind, proc.NewToken(), nil) }

// newPricer gives the pricer a Manager of its own, since it runs on its own goroutine.
func newPricer(kind proc.Kind, token uint64, cache *attachment.Cache) (*pricerd.Pricer, error) {
	m, err := Open()
	if err != nil {
		return nil, err
	}
	m.reader.Cache = cache
	pricer, err := pricerd.New(kind, token, m.reader, repairer{m})
	if err != nil {
		return nil, errors.Join(err, m.Close())
	}
	return pricer, nil
}

// repairer deals with what others have done to an attachment and that cannot wait for the administrator.
type repairer struct{ *Manager }

func (m repairer) InterfaceGone() error {
	_, err := m.RemoveOrphans(false)
	return err
}

func (m repairer) Repair(link tcctl.Link, resized bool) error {
	// Under the lock, what looked wrong may turn out to be a change in progress.
	unlock, err := m.lock(0)
	if err != nil {
		return err
	}
	defer unlock()
	a, err := m.reader.Open(link, nil)
	if err != nil {
		return err
	}
	defer a.Close()
	switch {
	case a.IsCutOff():
		err = m.conn.DeleteFilter(a.Link.Index, tcctl.Ingress)
	case a.IsDirect():
		err = m.keepFirewall(a)
	case a.IsUnguarded():
		err = redirect.Guard(m.conn, a.Link)
	}
	switch {
	case a.Egress.Datapath == nil:
		err = errors.Join(err, loader.DetachTCX(a.Link.Index))
	case attachment.IsHidden(a.Egress.Datapath, a.Link, a.Egress.Filters):
		err = errors.Join(err, a.Egress.Datapath.AttachTCX(a.Link.Index))
	}
	if resized {
		err = errors.Join(err, m.resize(a))
	}
	return err
}

// resize fits the shapers to a new MTU: HTB's would drop larger packets than it was built for.
func (m *Manager) resize(a *attachment.Attachment) error {
	values, err := a.Values()
	for _, d := range a.Directions() {
		if err != nil || d.Datapath == nil || !d.Qdiscs.Root.Ours {
			continue
		}
		var s *settings.Settings
		if s, err = m.resolve(a, d, values); err == nil {
			d.Datapath.Configure(datapathConfig(s, a.Link, d.Name))
			err = m.shape(a.Link, d, s)
		}
	}
	if errors.Is(err, ErrNotAttached) {
		return nil
	}
	return err
}
