package manager

import (
	"cmp"
	"errors"
	"fmt"

	"github.com/remctl/remctl/internal/flows"
	"github.com/remctl/remctl/internal/product/attachment"
	"github.com/remctl/remctl/internal/product/settings"
	"github.com/remctl/remctl/internal/product/system/proc"
	"github.com/remctl/remctl/internal/product/text/ifname"
	"github.com/remctl/remctl/tcctl"
)

// FlowVisitor reads one direction's table, which is valid only during the call. An outdated datapath has none.
type FlowVisitor = func(settings.Direction, settings.Settings, flows.Table) error

// VisitFlows calls visit for each managed direction of an interface, or returns ErrNotAttached.
func (m *Manager) VisitFlows(name string, visit FlowVisitor) (err error) {
	defer func() { err = ifname.Wrap(name, err) }()
	link, err := m.linkNamed(name)
	if errors.Is(err, tcctl.ErrNoLink) {
		err = fmt.Errorf("%w: %w", ErrNotAttached, err)
	}
	if err != nil {
		return err
	}
	a, err := m.reader.Open(link, attachment.NoQdiscs)
	if err != nil {
		return cmp.Or(proc.CheckPrivilege(), err)
	}
	defer a.Close()
	values, err := a.Values()
	if errors.Is(err, ErrNotAttached) {
		return fmt.Errorf("%w; `remctl attach %s` starts REM on it", err, ifname.Argument(name))
	}
	for _, d := range a.Directions() {
		if err != nil || d.Datapath == nil {
			continue
		}
		var resolved settings.Settings
		if resolved, err = values.Resolve(d.Name); err == nil {
			err = visit(d.Name, resolved, d.Datapath.Flows())
		}
	}
	return err
}
