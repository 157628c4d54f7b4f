// Package lab builds private test networks and loads them with real kernel
// traffic. Its namespaces have no name, so they end with the process, however that ends.
package lab

import (
	"errors"
	"fmt"
	"os"
	"runtime"

	"github.com/florianl/go-tc"
	"github.com/vishvananda/netlink"
	"github.com/vishvananda/netns"
	"golang.org/x/sys/unix"
)

// Namespace is a network namespace of the lab's own.
type Namespace struct {
	handle netns.NsHandle
	// Netlink changes its links, addresses, routes and qdiscs.
	Netlink *netlink.Handle
	tc      *tc.Tc // opened on first use, for the options that Netlink has no words for
}

// Simulated reports whether this process runs in the simulator, where time is virtual.
func Simulated() bool { return os.Getenv("REMCTL_SIMULATED") != "" }

// NewNamespace returns a namespace that has only loopback.
func NewNamespace() (*Namespace, error) {
	n := &Namespace{handle: netns.None()}
	err := visit(func() (err error) {
		if n.handle, err = netns.New(); err != nil {
			return err
		}
		if n.Netlink, err = netlink.NewHandle(unix.NETLINK_ROUTE); err != nil {
			return err
		}
		return n.Netlink.LinkSetUp(&netlink.Device{LinkAttrs: netlink.LinkAttrs{Index: 1}})
	})
	if err != nil {
		return nil, errors.Join(fmt.Errorf("create a network namespace: %w", err), n.Close())
	}
	return n, nil
}

// visit runs action, which may leave the thread in another namespace, and brings the thread back.
func visit(action func() error) error {
	runtime.LockOSThread()
	home, err := netns.Get()
	if err != nil {
		runtime.UnlockOSThread()
		return err
	}
	defer func() {
		if netns.Set(home) == nil { // otherwise the thread ends with its goroutine
			runtime.UnlockOSThread()
		}
		_ = home.Close()
	}()
	return action()
}

// Do runs action inside the namespace. Sockets and processes that it creates stay there; goroutines do not.
func (n *Namespace) Do(action func() error) error {
	return visit(func() error {
		if err := netns.Set(n.handle); err != nil {
			return fmt.Errorf("enter the network namespace: %w", err)
		}
		return action()
	})
}

// Sysctl sets one of the namespace's parameters, named by its path under /proc/sys/net.
func (n *Namespace) Sysctl(name, value string) error {
	return n.Do(func() error { return os.WriteFile("/proc/sys/net/"+name, []byte(value), 0) })
}

// Close lets go of the namespace. The kernel removes it when its last socket closes.
func (n *Namespace) Close() error {
	if n.Netlink != nil {
		n.Netlink.Close()
	}
	if n.tc != nil {
		_ = n.tc.Close()
	}
	if !n.handle.IsOpen() {
		return nil
	}
	return n.handle.Close()
}

// socket opens a blocking socket inside the namespace.
func (n *Namespace) socket(domain, kind int) (fd int, err error) {
	err = n.Do(func() error {
		fd, err = unix.Socket(domain, kind|unix.SOCK_CLOEXEC, 0)
		return err
	})
	return fd, err
}
