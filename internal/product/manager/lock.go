package manager

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"time"

	"golang.org/x/sys/unix"
)

// Only root may enter it, so that no other user can hold a lock.
const lockFolder = "/run/rem-aqm"

const (
	lockPatience = 30 * time.Second
	lockRetry    = 5 * time.Millisecond
)

var errBusy = errors.New("another remctl is changing this network namespace")

// WaitUntil has changes give up waiting for other remctl commands when ctx ends. One that has begun is always finished.
func (m *Manager) WaitUntil(ctx context.Context) { m.giveUp = ctx.Done() }

// lock excludes other changes in this network namespace. The kernel releases it if the process dies.
func (m *Manager) lock(patience time.Duration) (unlock func(), err error) {
	path := filepath.Join(lockFolder, fmt.Sprintf("net-%d.lock", m.namespace))
	for deadline := time.Now().Add(patience); ; {
		file, err := tryLock(path)
		switch {
		case err == nil:
			return func() { _ = errors.Join(os.Remove(path), file.Close()) }, nil
		case !errors.Is(err, errBusy):
			return nil, fmt.Errorf("lock against other remctl commands: %w; run it as root, with %s writable", err, lockFolder)
		case time.Now().After(deadline):
			return nil, busy(path)
		}
		select {
		case <-m.giveUp:
			return nil, busy(path)
		case <-time.After(lockRetry):
		}
	}
}

func busy(path string) error {
	var pid int
	text, _ := os.ReadFile(path)
	if _, err := fmt.Sscan(string(text), &pid); err != nil {
		return fmt.Errorf("%w; try again", errBusy)
	}
	return fmt.Errorf("%w (pid %d); wait for it or end it, and try again", errBusy, pid)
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
		err = errBusy
	}
	if err != nil {
		_ = file.Close()
		return nil, err
	}
	_, _ = fmt.Fprintln(file, os.Getpid()) // only for the message of those who wait
	return file, nil
}
