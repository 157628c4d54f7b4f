package manager

import (
	"context"
	"errors"

	"github.com/remctl/remctl/internal/product/settings"
	"github.com/remctl/remctl/internal/product/system/proc"
	"github.com/remctl/remctl/internal/product/text/ifname"
	"github.com/remctl/remctl/tcctl"
)

// Foreground attaches, calls ready once it is pricing, and prices on the calling goroutine.
// When ctx ends it detaches. It also returns when someone else detaches or takes over.
func (m *Manager) Foreground(ctx context.Context, name string, values settings.Values, options Options,
	ready func(Result),
) error {
	pricer, err := NewPricer(proc.Foreground)
	if err != nil {
		return err
	}
	defer pricer.Close()
	options.Pricer = pricer
	result, err := m.Attach(name, values, options)
	if err != nil {
		return err
	}
	if options.DryRun {
		ready(result)
		return nil
	}
	pricer.Run(ctx, func() { ready(result) })

	m.giveUp = nil // the signal that ended the pricing must not end the detach
	unlock, err := m.lock(lockPatience)
	if err != nil {
		return ifname.Wrap(name, err)
	}
	defer unlock()
	for _, ifindex := range pricer.Owned() { // by index, since it may have been renamed
		link, err := m.conn.LinkByIndex(ifindex)
		if err == nil {
			_, err = m.detach(link, nil, false)
		}
		if err != nil && !errors.Is(err, tcctl.ErrNoLink) {
			return ifname.Wrap(name, err)
		}
	}
	_, err = m.RemoveOrphans(false)
	return ifname.Wrap(name, err)
}
