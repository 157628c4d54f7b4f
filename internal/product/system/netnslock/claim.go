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

func (n Namespace) claimPath() string {
	return filepath.Join(lockFolder, fmt.Sprintf("service-%d.lock", n))
}

// Claim makes this process the one service of the network namespace, until release or death.
func (n Namespace) Claim() (release func() error, err error) {
	file, err := tryLock(n.claimPath())
	// A service that has just been killed keeps its lock until the kernel has closed its files.
	for deadline := time.Now().Add(proc.ExitPatience); errors.Is(err, ErrBusy) && time.Now().Before(deadline); {
		time.Sleep(lockRetry)
		file, err = tryLock(n.claimPath())
	}
	if errors.Is(err, ErrBusy) {
		return nil, errors.New("another `remctl run` serves this network namespace; " +
			"change its configuration, or stop it first")
	}
	if err != nil {
		return nil, fmt.Errorf("lock against a second service: %w", err)
	}
	// Unlike flock's lock, this kind tells others who holds it. Closing any descriptor of the file ends it.
	_ = unix.FcntlFlock(file.Fd(), unix.F_SETLK, &unix.Flock_t{Type: unix.F_WRLCK})
	return func() error { return errors.Join(os.Remove(file.Name()), file.Close()) }, nil
}

// ServicePID returns the process that holds the claim; 0 if there is none in sight.
func (n Namespace) ServicePID() int {
	file, err := os.Open(n.claimPath())
	if err != nil {
		return 0
	}
	defer file.Close()
	holder := unix.Flock_t{Type: unix.F_WRLCK}
	if unix.FcntlFlock(file.Fd(), unix.F_GETLK, &holder) != nil || holder.Type == unix.F_UNLCK {
		return 0
	}
	return int(holder.Pid)
}
