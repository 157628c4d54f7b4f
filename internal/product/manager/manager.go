// Package manager attaches REM to interfaces, changes it, reports on it and
// removes it. It is the only place where loader, pricer and tcctl meet.
package manager

import (
	"errors"
	"fmt"

	"golang.org/x/sys/unix"

	"github.com/remctl/remctl/tcctl"
)

// ErrNotAttached means that an interface is not managed.
var ErrNotAttached = errors.New("not attached")

// Manager manages the interfaces of one network namespace. It must be opened
// and used on threads in that namespace, by one goroutine at a time.
type Manager struct {
	conn      *tcctl.Conn
	namespace uint64          // inode
	giveUp    <-chan struct{} // ends a wait for the lock
	isService bool
	shelf     *shelf

	// beforeStep lets tests interrupt a change.
	beforeStep func(description string) error
}

// Open connects to the network namespace of the calling thread.
func Open() (*Manager, error) {
	namespace, err := inode("/proc/thread-self/ns/net")
	if err != nil {
		return nil, fmt.Errorf("identify the network namespace (is /proc mounted?): %w", err)
	}
	conn, err := tcctl.Open()
	if err != nil {
		return nil, err
	}
	return &Manager{conn: conn, namespace: namespace}, nil
}

// Close closes the connection. What is attached stays attached.
func (m *Manager) Close() error { return m.conn.Close() }

func inode(path string) (uint64, error) {
	var stat unix.Stat_t
	err := unix.Stat(path, &stat)
	return stat.Ino, err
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
		return link, fmt.Errorf("this is remctl's own device for the incoming traffic of %s; name that interface instead", Printable(owner.Name))
	}
	return link, errors.New("this is remctl's own device, left from a deleted interface; `remctl detach --all` removes it")
}

// about names the interface in an error.
func about(name string, err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("%s: %w", Printable(name), err)
}
