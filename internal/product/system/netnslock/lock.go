// Package netnslock lets the remctl processes of one network namespace take turns.
package netnslock

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"time"

	"golang.org/x/sys/unix"

	"github.com/remctl/remctl/internal/product/system/proc"
)

// Only root may enter it, so that no other user can hold a lock.
const lockFolder = "/run/rem-aqm"

const lockRetry = 5 * time.Millisecond

// ErrBusy means that another process holds the lock.
var ErrBusy = errors.New("another remctl is changing this network namespace")

// Namespace identifies a network namespace by its inode.
type Namespace uint64

// Current returns the network namespace of the calling thread.
func Current() (Namespace, error) {
	inode, err := proc.Namespace("net")
	if err != nil {
		return 0, fmt.Errorf("identify the network namespace (is /proc mounted?): %w", err)
	}
	return Namespace(inode), nil
}

// Lock excludes other changes in this network namespace. The kernel releases it if the process dies.
// It waits for its turn until patience runs out or giveUp is closed.
func (n Namespace) Lock(patience time.Duration, giveUp <-chan struct{}) (unlock func(), err error) {
	path := filepath.Join(lockFolder, fmt.Sprintf("net-%d.lock", n))
	for deadline := time.Now().Add(patience); ; {
		file, err := tryLock(path)
		switch {
		case err == nil:
			return func() { _ = errors.Join(os.Remove(path), file.Close()) }, nil
		case !errors.Is(err, ErrBusy):
			return nil, fmt.Errorf("lock against other remctl commands: %w; run it as root, with %s writable",
				err, lockFolder)
		case time.Now().After(deadline):
			return nil, busy(path)
		}
		select {
		case <-giveUp:
			return nil, busy(path)
		case <-time.After(lockRetry):
		}
	}
}

func busy(path string) error {
	var pid int
	text, _ := os.ReadFile(path)
	if _, err := fmt.Sscan(string(text), &pid); err != nil {
		return fmt.Errorf("%w; try again", ErrBusy)
	}
	return fmt.Errorf("%w (pid %d); wait for it or end it, and try again", ErrBusy, pid)
}

func tryLock(path string) (*os.File, error) {
	if err := os.MkdirAll(lockFolder, 0o700); err != nil {
		return nil, err
	}
	file, err := os.OpenFile(path, os.O_CREATE|os.O_RDWR, 0o600)
	if err != nil {
		return nil, err
	}
	err = unix.Flock(int(file.Fd()), unix.LOCK_EX|unix.LOCK_NB)
	// The last holder removes the file, and a lock on a removed file excludes nobody.
	opened, _ := file.Stat()
	current, _ := os.Stat(path)
	if errors.Is(err, unix.EWOULDBLOCK) || (err == nil && !os.SameFile(opened, current)) {
		err = ErrBusy
	}
	if err != nil {
		_ = file.Close()
		return nil, err
	}
	_, _ = fmt.Fprintln(file, os.Getpid()) // only for the message of those who wait
	return file, nil
}
