package manager

import (
	"errors"

	"github.com/remctl/remctl/internal/flows"
	"github.com/remctl/remctl/internal/product/attachment"
	"github.com/remctl/remctl/internal/product/hosts"
	"github.com/remctl/remctl/internal/product/pricerd"
	"github.com/remctl/remctl/internal/product/settings"
	"github.com/remctl/remctl/internal/product/status"
	"github.com/remctl/remctl/internal/product/system/proc"
	"github.com/remctl/remctl/loader"
	"github.com/remctl/remctl/tcctl"
)

// Claim is the service's claim on a network namespace. Its Pricer is to be run
// on a goroutine of its own, and the other methods called from one other.
type Claim struct {
	Pricer  *pricerd.Pricer
	manager *Manager
	release func() error
	qdiscs  map[int]tcctl.Qdiscs // shared by the calls between two of Forget
}

// OpenClaim claims the network namespace of the calling thread, which has room for one service.
func OpenClaim() (c *Claim, err error) {
	if err := proc.CheckPrivilege(); err != nil {
		return nil, err
	}
	c = &Claim{}
	if c.manager, err = Open(); err != nil {
		return nil, err
	}
	if c.release, err = c.manager.namespace.Claim(); err != nil {
		return nil, errors.Join(err, c.manager.Close())
	}
	c.manager.isService, c.manager.reader.Cache = true, attachment.NewCache()
	if c.Pricer, err = newPricer(proc.Service, proc.NewToken(), c.manager.reader.Cache); err != nil {
		return nil, errors.Join(err, c.release(), c.manager.Close())
	}
	return c, nil
}

// StatusAll is a Manager's, but cheaper and with the named hosts. Any goroutine may call it.
func (c *Claim) StatusAll() ([]status.Status, error) {
	m, err := Open()
	if err != nil {
		return nil, err
	}
	defer m.Close()
	m.reader.Cache = c.manager.reader.Cache
	statuses, err := m.StatusAll()
	for index := range statuses {
		if s := &statuses[index]; s.Settings.HostRules() != "" || s.Settings.GroupRules() != "" {
			_ = m.VisitFlows(s.Interface, addNamedTotals(s)) // its status has the problem, if there is one
		}
	}
	return statuses, err
}

func addNamedTotals(to *status.Status) FlowVisitor {
	return func(direction settings.Direction, s settings.Settings, table flows.Table) (err error) {
		if direction == to.Direction && table != nil {
			to.NamedHosts, to.Groups, err = hosts.NamedTotals(&s, table)
		}
		return err
	}
}

// Close gives up the claim. The Pricer's Run must have returned.
func (c *Claim) Close() error { return errors.Join(c.Pricer.Close(), c.manager.Close(), c.release()) }

// Links returns every interface.
func (c *Claim) Links() ([]tcctl.LinkDetails, error) { return c.manager.conn.AllDetails() }

// Link returns an interface, or tcctl.ErrNoLink.
func (c *Claim) Link(ifindex int) (tcctl.LinkDetails, error) { return c.manager.conn.Details(ifindex) }

// Forget drops the dumps of all qdiscs and links that the other methods share, as they are too dear to take for
// each interface.
func (c *Claim) Forget() { c.qdiscs, c.manager.links = nil, nil }

func (c *Claim) dump() (_ map[int]tcctl.Qdiscs, err error) {
	if c.qdiscs == nil {
		c.qdiscs, err = c.manager.conn.Qdiscs()
	}
	return c.qdiscs, err
}

// Adopt prices the interfaces that any service has attached, changes nothing else, and returns them.
func (c *Claim) Adopt() (adopted []tcctl.Link, err error) {
	unlock, err := c.manager.lock(lockPatience)
	if err != nil {
		return nil, err
	}
	defer unlock()
	links, _, _, err := c.manager.reader.Managed()
	for _, link := range links {
		a, openErr := c.manager.reader.Open(link, attachment.NoQdiscs)
		if openErr != nil {
			continue // if it is configured, Attach deals with that
		}
		if a.OwnedByService() {
			p := &plan{}
			c.manager.planPricer(p, a, c.Pricer)
			adopted, err = append(adopted, link), errors.Join(err, c.manager.run(p))
		}
		a.Close()
	}
	return adopted, err
}

// Attach brings an interface to these values, and takes it from whoever had it: a command, or another release.
func (c *Claim) Attach(link tcctl.Link, values settings.Values, replace bool) (Result, error) {
	options := Options{Replace: replace, Pricer: c.Pricer}
	result, err := c.manager.Attach(link.Name, values, options)
	if errors.Is(err, loader.ErrLayout) {
		if _, err = c.manager.Detach(link.Name, false); err == nil {
			result, err = c.manager.Attach(link.Name, values, options)
		}
	}
	return result, err
}

// Prices reports whether an interface is the Pricer's, as even a failed Attach can make it.
func (c *Claim) Prices(link tcctl.Link) bool {
	a, err := c.manager.reader.Open(link, attachment.NoQdiscs)
	if err != nil {
		return false
	}
	defer a.Close()
	return a.Primary() != nil && a.Primary().Token() == c.Pricer.Owner().Token
}

// Detach removes all that is remctl's from an interface.
func (c *Claim) Detach(link tcctl.Link) error {
	defer c.Pricer.Serve(link.Index)
	unlock, err := c.manager.lock(lockPatience)
	if err != nil {
		return err
	}
	defer unlock()
	qdiscs, err := c.dump()
	if err == nil {
		_, err = c.manager.detach(link, qdiscs, false)
	}
	return err
}

// RemoveOrphans removes the IFB devices whose interface no longer exists.
func (c *Claim) RemoveOrphans() error {
	_, err := c.manager.RemoveOrphans(false)
	return err
}

// Problem says what has become of an interface since Attach gave it these values; "" if it is whole.
func (c *Claim) Problem(link tcctl.Link, values settings.Values) (string, error) {
	qdiscs, err := c.dump()
	if err != nil {
		return "", err
	}
	a, err := c.manager.reader.Open(link, qdiscs)
	if errors.Is(err, loader.ErrLayout) {
		return loader.ErrLayout.Error(), nil
	}
	if err != nil {
		return "", err
	}
	defer a.Close()
	for _, d := range a.Directions() {
		wanted := values.Shapes(d.Name) || d.Datapath != nil
		if !wanted && d.Name == settings.Egress {
			egress, err := c.manager.chooseEgress(&plan{}, a, values, false)
			wanted = egress != nil || err != nil
		}
		switch problem := a.Problem(d); {
		case wanted && problem != "":
			return problem, nil
		case d.Datapath != nil && d.Datapath.Token() != c.Pricer.Owner().Token:
			return "another pricer has taken it over", nil
		}
	}
	return "", nil
}
