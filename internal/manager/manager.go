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
	namespace uint64 // inode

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

// ErrPrivilege means that the process may not change or inspect the kernel's networking.
var ErrPrivilege = errors.New("this needs root (CAP_NET_ADMIN and CAP_SYS_ADMIN); run it with sudo")

// CheckPrivilege returns ErrPrivilege unless the process has the capabilities that remctl needs.
func CheckPrivilege() error {
	const needed = 1<<unix.CAP_NET_ADMIN | 1<<unix.CAP_SYS_ADMIN
	var sets [2]unix.CapUserData
	if err := unix.Capget(&unix.CapUserHeader{Version: unix.LINUX_CAPABILITY_VERSION_3}, &sets[0]); err != nil || sets[0].Effective&needed != needed {
		return ErrPrivilege
	}
	return nil
}

func (m *Manager) linkNamed(name string) (tcctl.Link, error) {
	link, err := m.conn.LinkByName(name)
	if errors.Is(err, tcctl.ErrNoLink) {
		return link, fmt.Errorf("%w; `ip link` lists them", err)
	}
	return link, err
}

// about names the interface in an error.
func about(name string, err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("%s: %w", Printable(name), err)
}
