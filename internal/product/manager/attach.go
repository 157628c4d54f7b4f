package manager

import (
	"errors"
	"fmt"

	"github.com/remctl/remctl/internal/product/attachment"
	"github.com/remctl/remctl/internal/product/pricerd"
	"github.com/remctl/remctl/internal/product/settings"
	"github.com/remctl/remctl/internal/product/system/bypass"
	"github.com/remctl/remctl/internal/product/system/proc"
	"github.com/remctl/remctl/internal/product/text/ifname"
	"github.com/remctl/remctl/tcctl"
)

// Options says how to make a change.
type Options struct {
	Replace bool // a root qdisc that someone configured
	DryRun  bool
	// Pricer takes the interface over. If nil, a live pricer stays, or one is started in the background.
	Pricer *pricerd.Pricer

	undoing bool // so it must not try again the upgrade that may just have failed
}

// Attach brings an interface to exactly these values, whatever it had before.
func (m *Manager) Attach(name string, values settings.Values, options Options) (Result, error) {
	if err := values.Check(); err != nil {
		return Result{}, err
	}
	return m.change(name, options, func(settings.Values) (settings.Values, error) {
		return settings.Values{}.With(values), nil
	})
}

// Set changes some values of an attached interface and keeps the rest.
func (m *Manager) Set(name string, changes settings.Values, options Options) (Result, error) {
	if err := changes.CheckEach(); err != nil {
		return Result{}, err
	}
	result, err := m.change(name, options, func(stored settings.Values) (settings.Values, error) {
		if stored == nil {
			return nil, fmt.Errorf("%w; run `remctl attach %s` first", ErrNotAttached, ifname.Argument(name))
		}
		values := stored.With(changes)
		return values, values.Check()
	})
	if errors.Is(err, ErrNoQueue) {
		err = ifname.Wrap(name, fmt.Errorf("without a rate it has no queue to manage (its qdisc is noqueue); "+
			"give one, or run `remctl detach %s`", ifname.Argument(name)))
	}
	return result, err
}

// change converges on what next makes of the stored values (nil if there are none), or back on those if that fails.
func (m *Manager) change(
	name string, options Options, next func(stored settings.Values) (settings.Values, error),
) (result Result, err error) {
	defer func() { err = ifname.Wrap(name, err) }()
	link, unlock, err := m.begin(name)
	if err != nil {
		return Result{}, err
	}
	defer unlock()
	a, err := m.reader.Open(link, nil)
	if err != nil {
		return Result{}, err
	}
	defer a.Close()

	stored, _ := a.Values() // unreadable ones are as good as none
	values, err := next(stored)
	if err != nil {
		return Result{}, err
	}
	p, err := m.planAttach(a, values, options)
	if err != nil {
		return Result{}, err
	}
	if options.DryRun {
		return p.result(), nil
	}
	if err := m.run(p); err != nil {
		return Result{}, m.undo(a, stored, options, err)
	}
	result = p.result()
	result.Removed = removed(stored, values)
	if m.isService && m.qdiscsChecked {
		return result, nil // the rest would cost it a dump of all qdiscs for each interface
	}
	if now, err := m.reader.Inspect(link, nil); err == nil {
		result.InForce, result.Warnings = inForce(now, values), append(result.Warnings, missingQdiscs(now)...)
		m.qdiscsChecked = values.Shapes(settings.Egress) || values.Shapes(settings.Ingress)
	}
	return result, nil
}

// begin finds the interface and takes the lock.
func (m *Manager) begin(name string) (link tcctl.Link, unlock func(), err error) {
	if link, err = m.linkNamed(name); err != nil {
		return link, nil, err
	}
	if err := proc.CheckPrivilege(); err != nil {
		return link, nil, err
	}
	if unlock, err = m.lock(lockPatience); err != nil {
		return link, nil, err
	}
	// It may have changed during the wait.
	if link, err = m.linkNamed(name); err == nil {
		err = m.refuseServed(link)
	}
	if err != nil {
		unlock()
		return link, nil, err
	}
	return link, unlock, nil
}

// planAttach orders the steps so that traffic flows after each of them. The egress
// root qdisc comes last, because a replaced one cannot be brought back.
func (m *Manager) planAttach(a *attachment.Attachment, values settings.Values, options Options) (*plan, error) {
	if a.Egress.Qdiscs.Hook.Kind == "ingress" {
		return nil, fmt.Errorf("a legacy ingress qdisc holds the place of clsact; "+
			"remove it (`tc qdisc del dev %s ingress`) and add its filters to a clsact qdisc",
			ifname.Argument(a.Link.Name))
	}
	p := &plan{keepDatapaths: options.undoing, warnings: values.Warnings()}
	shapesIngress := values.Shapes(settings.Ingress)
	egress, err := m.chooseEgress(p, a, values, options.Replace)
	if err != nil {
		return nil, err
	}
	details, detailsErr := m.conn.Details(a.Link.Index)
	links, err := m.allLinks()
	if err := errors.Join(detailsErr, err); err != nil {
		return nil, err
	}
	hooks := m.reader.Firewall.Hooks()
	p.warnings = append(p.warnings, bypass.Warnings(details, links, hooks)...)
	p.noteGROLists(links, values)
	m.planClsact(p, &a.Egress)
	if egress != nil {
		m.planUpgrade(p, a, &a.Egress, egress, values)
		m.planDatapath(p, a, &a.Egress, egress, values)
	}
	if shapesIngress {
		if err := m.planIngress(p, a, values, hooks); err != nil {
			return nil, err
		}
	}
	planMirror(p, a, values)
	m.planPricer(p, a, options.Pricer)
	if !shapesIngress {
		m.planRemoveIngress(p, a)
	}
	switch {
	case egress == nil:
		m.planRemoveDatapath(p, &a.Egress)
	case egress.Shaper != settings.ShaperNone:
		m.planShaper(p, a, &a.Egress, egress)
	case a.Egress.Qdiscs.Root.Ours:
		m.planUnshape(p, &a.Egress)
		p.add("check that the default qdisc has a queue", func() error { return m.checkDefaultQueue(a, shapesIngress) })
	}
	return p, nil
}

// ErrNoQueue means that an interface needs a rate.
var ErrNoQueue = errors.New("it has no queue to manage (its qdisc is noqueue); " +
	"give --rate to shape it, or attach to the device where packets wait")

// checkDefaultQueue deals with a default that turns out to be noqueue,
// which cannot be known while ours is in its place.
func (m *Manager) checkDefaultQueue(a *attachment.Attachment, shapesIngress bool) error {
	qdiscs, err := m.conn.Qdiscs()
	if err != nil || qdiscs[a.Link.Index].Root.Kind != "noqueue" {
		return err
	}
	if !shapesIngress {
		return ErrNoQueue
	}
	return m.removeDatapath(a.Link)
}
