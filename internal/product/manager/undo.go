package manager

import (
	"errors"
	"fmt"
	"io/fs"

	"github.com/remctl/remctl/internal/product/settings"
	"github.com/remctl/remctl/loader"
	"github.com/remctl/remctl/tcctl"
)

// undo takes back a change that failed with cause, and returns the error for the user. before was surveyed ahead of the change.
func (m *Manager) undo(before *attachment, stored settings.Values, options Options, cause error) error {
	link, root := before.link, before.egress.qdiscs.Root
	if _, err := m.conn.LinkByIndex(link.Index); errors.Is(err, tcctl.ErrNoLink) {
		_, err = m.RemoveOrphans(false)
		return errors.Join(fmt.Errorf("%w: it was deleted during the change", tcctl.ErrNoLink), err)
	}
	if errors.Is(cause, fs.ErrPermission) {
		cause = fmt.Errorf("%w; a container or a security policy may be withholding it from root", cause)
	}
	if err := m.restore(link, stored, options); err != nil {
		return fmt.Errorf("%w\nundoing that failed too (%w); run `remctl detach %s`", cause, err, Argument(link.Name))
	}
	if now, err := m.conn.Qdiscs(); err == nil && !root.Ours && root.Handle != 0 && now[link.Index].Root.Handle != root.Handle {
		return fmt.Errorf("%w\nits %s qdisc had been discarded by then; configure that again", cause, root.Kind)
	}
	return cause
}

// restore converges on the earlier values, or on nothing.
func (m *Manager) restore(link tcctl.Link, stored settings.Values, options Options) error {
	if stored == nil {
		_, err := m.detach(link, nil, false)
		return err
	}
	a, err := m.open(link, nil)
	if err != nil {
		return err
	}
	defer a.close()
	// A foreground pricer ends with the failure, so it must not be left in charge.
	if pricer := options.Pricer; pricer != nil && Kind(pricer.owner.Kind) == Foreground {
		options.Pricer = nil
		for _, l := range a.lanes() {
			if l.datapath != nil && l.datapath.Token() == pricer.owner.Token {
				l.datapath.SetOwner(loader.Owner{})
			}
		}
	}
	p, err := m.planAttach(a, stored, options)
	if err != nil {
		return err
	}
	return m.run(p)
}
