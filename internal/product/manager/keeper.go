package manager

import (
	"errors"

	"github.com/remctl/remctl/internal/product/settings"
	"github.com/remctl/remctl/loader"
	"github.com/remctl/remctl/tcctl"
)

// Keeper is the service's hold on a network namespace. Its Pricer is to be run
// on a goroutine of its own, and the other methods called from one other.
type Keeper struct {
	Pricer  *Pricer
	manager *Manager
	release func() error
	qdiscs  map[int]tcctl.Qdiscs // shared by the calls between two of Forget
}

// OpenKeeper claims the network namespace of the calling thread, which has room for one service.
func OpenKeeper() (k *Keeper, err error) {
	if err := CheckPrivilege(); err != nil {
		return nil, err
	}
	k = &Keeper{}
	if k.manager, err = Open(); err != nil {
		return nil, err
	}
	if k.release, err = k.manager.claim(); err != nil {
		return nil, errors.Join(err, k.manager.Close())
	}
	if k.Pricer, err = NewPricer(Service); err != nil {
		return nil, errors.Join(err, k.release(), k.manager.Close())
	}
	k.manager.shelf = newShelf()
	k.Pricer.manager.shelf = k.manager.shelf
	return k, nil
}

// StatusAll is a Manager's, but cheaper. Any goroutine may call it.
func (k *Keeper) StatusAll() ([]Status, error) {
	m, err := Open()
	if err != nil {
		return nil, err
	}
	defer m.Close()
	m.shelf = k.manager.shelf
	return m.StatusAll()
}

// Close gives up the claim. The Pricer's Run must have returned.
func (k *Keeper) Close() error { return errors.Join(k.Pricer.Close(), k.manager.Close(), k.release()) }

// Links returns every interface.
func (k *Keeper) Links() ([]tcctl.Link, error) { return k.manager.conn.Links() }

// Link returns an interface, or tcctl.ErrNoLink.
func (k *Keeper) Link(ifindex int) (tcctl.Link, error) { return k.manager.conn.LinkByIndex(ifindex) }

// Forget drops the dump of all qdiscs that Problem and Detach share, as it is too dear to take for each interface.
func (k *Keeper) Forget() { k.qdiscs = nil }

func (k *Keeper) dump() (_ map[int]tcctl.Qdiscs, err error) {
	if k.qdiscs == nil {
		k.qdiscs, err = k.manager.conn.Qdiscs()
	}
	return k.qdiscs, err
}

// Adopt prices the interfaces that any service has attached, changes nothing else, and returns them.
func (k *Keeper) Adopt() (adopted []tcctl.Link, err error) {
	unlock, err := k.manager.lock(lockPatience)
	if err != nil {
		return nil, err
	}
	defer unlock()
	links, _, _, err := k.manager.managed()
	for _, link := range links {
		a, openErr := k.manager.open(link, noQdiscs)
		if openErr != nil {
			continue // if it is configured, Attach deals with that
		}
		if a.primary() != nil && ownedByService(a.primary()) {
			p := &plan{}
			k.manager.planPricer(p, a, k.Pricer)
			adopted, err = append(adopted, link), errors.Join(err, k.manager.run(p))
		}
		a.close()
	}
	return adopted, err
}

// Attach brings an interface to these values, and takes it from whoever had it: a command, or another release.
func (k *Keeper) Attach(link tcctl.Link, values settings.Values, replace bool) (Result, error) {
	options := Options{Replace: replace, Pricer: k.Pricer}
	result, err := k.manager.Attach(link.Name, values, options)
	if errors.Is(err, loader.ErrLayout) {
		if _, err = k.manager.Detach(link.Name, false); err == nil {
			result, err = k.manager.Attach(link.Name, values, options)
		}
	}
	return result, err
}

// Prices reports whether an interface is the Pricer's, as even a failed Attach can make it.
func (k *Keeper) Prices(link tcctl.Link) bool {
	a, err := k.manager.open(link, noQdiscs)
	if err != nil {
		return false
	}
	defer a.close()
	return a.primary() != nil && a.primary().Token() == k.Pricer.owner.Token
}

// Detach removes all that is remctl's from an interface.
func (k *Keeper) Detach(link tcctl.Link) error {
	defer k.Pricer.Serve(link.Index)
	unlock, err := k.manager.lock(lockPatience)
	if err != nil {
		return err
	}
	defer unlock()
	qdiscs, err := k.dump()
	if err == nil {
		_, err = k.manager.detach(link, qdiscs, false)
	}
	return err
}

// RemoveOrphans removes the IFB devices whose interface no longer exists.
func (k *Keeper) RemoveOrphans() error {
	_, err := k.manager.RemoveOrphans(false)
	return err
}

// Problem says what has become of an interface since Attach gave it these values; "" if it is whole.
func (k *Keeper) Problem(link tcctl.Link, values settings.Values) (string, error) {
	qdiscs, err := k.dump()
	if err != nil {
		return "", err
	}
	a, err := k.manager.open(link, qdiscs)
	if errors.Is(err, loader.ErrLayout) {
		return loader.ErrLayout.Error(), nil
	}
	if err != nil {
		return "", err
	}
	defer a.close()
	for _, l := range a.lanes() {
		wanted := values.Shapes(l.direction) || l.datapath != nil
		if !wanted && l.direction == settings.Egress {
			egress, err := k.manager.chooseEgress(&plan{}, a, values, false)
			wanted = egress != nil || err != nil
		}
		switch problem := a.problem(l); {
		case wanted && problem != "":
			return problem, nil
		case l.datapath != nil && l.datapath.Token() != k.Pricer.owner.Token:
			return "another pricer has taken it over", nil
		}
	}
	return "", nil
}
