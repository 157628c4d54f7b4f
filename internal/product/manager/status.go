package manager

import (
	"errors"
	"fmt"
	"sync"

	"github.com/remctl/remctl/internal/product/status"
	"github.com/remctl/remctl/internal/product/system/firewall"
	"github.com/remctl/remctl/internal/product/system/proc"
	"github.com/remctl/remctl/internal/product/text/ifname"
	"github.com/remctl/remctl/tcctl"
)

// Status reports on one interface, or returns ErrNotAttached.
func (m *Manager) Status(name string) ([]status.Status, error) {
	link, err := m.linkNamed(name)
	if errors.Is(err, tcctl.ErrNoLink) {
		err = fmt.Errorf("%w: %w", ErrNotAttached, err)
	}
	if err != nil {
		return nil, ifname.Wrap(name, err)
	}
	statuses, err := m.status(link, nil, m.reader.Firewall.Hooks)
	if err == nil && len(statuses) == 0 {
		err = fmt.Errorf("%w; `remctl attach %s` starts REM on it", ErrNotAttached, ifname.Argument(name))
	}
	return statuses, ifname.Wrap(name, err)
}

// StatusAll reports on every managed interface. It returns those it can read along with any error.
func (m *Manager) StatusAll() ([]status.Status, error) {
	links, _, qdiscs, err := m.reader.Managed()
	hooks := sync.OnceValue(m.reader.Firewall.Hooks)
	var all []status.Status
	for _, link := range links {
		statuses, linkErr := m.status(link, qdiscs, hooks)
		if errors.Is(linkErr, proc.ErrPrivilege) {
			return nil, linkErr
		}
		all, err = append(all, statuses...), errors.Join(err, ifname.Wrap(link.Name, linkErr))
	}
	return all, err
}

func (m *Manager) status(
	link tcctl.Link, qdiscs map[int]tcctl.Qdiscs, hooks func() []firewall.Hook,
) ([]status.Status, error) {
	a, err := m.reader.Open(link, qdiscs)
	if err != nil {
		if proc.CheckPrivilege() != nil {
			return nil, proc.ErrPrivilege
		}
		return nil, err
	}
	defer a.Close()

	return a.Status(hooks)
}
