package manager

import (
	"errors"
	"fmt"
	"io/fs"

	"github.com/remctl/remctl/internal/product/attachment"
	"github.com/remctl/remctl/internal/product/settings"
	"github.com/remctl/remctl/internal/product/system/proc"
	"github.com/remctl/remctl/internal/product/text/ifname"
	"github.com/remctl/remctl/loader"
	"github.com/remctl/remctl/tcctl"
)

// undo takes back a change that failed with cause, and returns the error for the user.
// before was read ahead of the change.
func (m *Manager) undo(before *attachment.Attachment, stored settings.Values, options Options, cause error) error {
	link, root := before.Link, before.Egress.Qdiscs.Root
	if _, err := m.conn.LinkByIndex(link.Index); errors.Is(err, tcctl.ErrNoLink) {
		_, err = m.RemoveOrphans(false)
		return errors.Join(fmt.Errorf("%w: it was deleted during the change", tcctl.ErrNoLink), err)
	}
	if errors.Is(cause, fs.ErrPermission) {
		cause = fmt.Errorf("%w; a container or a security policy may be withholding it from root", cause)
	}
	if err := m.restore(link, stored, options); err != nil {
		return fmt.Errorf("%w\nundoing that failed too (%w); run `remctl detach %s`",
			cause, err, ifname.Argument(link.Name))
	}
	now, err := m.conn.Qdiscs()
	if err == nil && !root.Ours && root.Handle != 0 && now[link.Index].Root.Handle != root.Handle {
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
	a, err := m.reader.Open(link, nil)
	if err != nil {
		return err
	}
	defer a.Close()
	// A foreground pricer ends with the failure, so it must not be left in charge.
	if pricer := options.Pricer; pricer != nil && proc.Kind(pricer.Owner().Kind) == proc.Foreground {
		options.Pricer = nil
		for _, d := range a.Directions() {
			if d.Datapath != nil && d.Datapath.Token() == pricer.Owner().Token {
				d.Datapath.SetOwner(loader.Owner{})
			}
		}
	}
	options.undoing = true
	p, err := m.planAttach(a, stored, options)
	if err != nil {
		return err
	}
	return m.run(p)
}
