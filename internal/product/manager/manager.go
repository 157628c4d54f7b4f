// Package manager plans and makes changes to interfaces: it attaches REM, changes it, repairs it and removes it.
package manager

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/remctl/remctl/internal/product/attachment"
	"github.com/remctl/remctl/internal/product/system/firewall"
	"github.com/remctl/remctl/internal/product/system/netnslock"
	"github.com/remctl/remctl/internal/product/text/ifname"
	"github.com/remctl/remctl/tcctl"
)

// ErrNotAttached means that an interface is not managed.
var ErrNotAttached = attachment.ErrNotAttached

// Manager manages the interfaces of one network namespace. It must be opened
// and used on threads in that namespace, by one goroutine at a time.
type Manager struct {
	conn      *tcctl.Conn
	namespace netnslock.Namespace
	giveUp    <-chan struct{} // ends a wait for the lock
	isService bool
	reader    attachment.Reader

	// A service attaches thousands of interfaces, and cannot afford these for each.
	links         []tcctl.LinkDetails // until Claim.Forget
	qdiscsChecked bool                // it has looked for qdiscs that the kernel lacks

	// beforeStep lets tests interrupt a change.
	beforeStep func(description string) error
}

// Open connects to the network namespace of the calling thread.
func Open() (*Manager, error) {
	namespace, err := netnslock.Current()
	if err != nil {
		return nil, err
	}
	conn, err := tcctl.Open()
	if err != nil {
		return nil, err
	}
	reader := attachment.Reader{Conn: conn, Firewall: &firewall.Reader{}}
	return &Manager{conn: conn, namespace: namespace, reader: reader}, nil
}

// Close closes the connection. What is attached stays attached.
func (m *Manager) Close() error { return errors.Join(m.conn.Close(), m.reader.Firewall.Close()) }

func (m *Manager) allLinks() (_ []tcctl.LinkDetails, err error) {
	if !m.isService || m.links == nil {
		m.links, err = m.conn.AllDetails()
	}
	return m.links, err
}

// linkNamed finds an interface that a user may name.
func (m *Manager) linkNamed(name string) (tcctl.Link, error) {
	link, err := m.conn.LinkByName(name)
	if errors.Is(err, tcctl.ErrNoLink) {
		return link, fmt.Errorf("%w; `ip link` lists them", err)
	}
	index, ours := link.IFBOwner()
	if !ours {
		return link, err
	}
	if owner, err := m.conn.LinkByIndex(index); err == nil {
		return link, fmt.Errorf("this is remctl's own device for the incoming traffic of %s; "+
			"name that interface instead",
			ifname.Printable(owner.Name))
	}
	return link, errors.New("this is remctl's own device, left from a deleted interface; " +
		"`remctl detach --all` removes it")
}

// WaitUntil has changes give up waiting for other remctl commands when ctx ends.
// One that has begun is always finished.
func (m *Manager) WaitUntil(ctx context.Context) { m.giveUp = ctx.Done() }

// lockPatience is how long a change waits for its turn.
const lockPatience = 30 * time.Second

func (m *Manager) lock(patience time.Duration) (unlock func(), err error) {
	return m.namespace.Lock(patience, m.giveUp)
}
