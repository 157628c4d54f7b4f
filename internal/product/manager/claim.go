package manager

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"time"

	"golang.org/x/sys/unix"

	"github.com/remctl/remctl/loader"
	"github.com/remctl/remctl/tcctl"
)

// servicePatience covers a service that has thousands of interfaces to detach.
const servicePatience = 5 * time.Minute

func (m *Manager) claimPath() string {
	return filepath.Join(lockFolder, fmt.Sprintf("service-%d.lock", m.namespace))
}

// claim makes this process the one service of the network namespace, until release or death.
func (m *Manager) claim() (release func() error, err error) {
	file, err := tryLock(m.claimPath())
	// A service that has just been killed keeps its lock until the kernel has closed its files.
	for deadline := time.Now().Add(exitPatience); errors.Is(err, errBusy) && time.Now().Before(deadline); {
		time.Sleep(lockRetry)
		file, err = tryLock(m.claimPath())
	}
	if errors.Is(err, errBusy) {
		return nil, errors.New("another `remctl run` serves this network namespace; change its configuration, or stop it first")
	}
	if err != nil {
		return nil, fmt.Errorf("lock against a second service: %w", err)
	}
	m.isService = true
	// Unlike flock's lock, this kind tells others who holds it. Closing any descriptor of the file ends it.
	_ = unix.FcntlFlock(file.Fd(), unix.F_SETLK, &unix.Flock_t{Type: unix.F_WRLCK})
	return func() error { return errors.Join(os.Remove(file.Name()), file.Close()) }, nil
}

// servicePID returns the process that holds the claim; 0 if there is none in sight.
func (m *Manager) servicePID() int {
	file, err := os.Open(m.claimPath())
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

// stopService ends the namespace's service, which would otherwise attach its interfaces again.
func (m *Manager) stopService(dryRun bool) (Result, error) {
	pid := m.servicePID()
	if pid == 0 {
		return Result{}, nil
	}
	p := &plan{}
	p.add(fmt.Sprintf("stop the service (pid %d)", pid), func() error {
		// The handle pins the process, so a reuse of its pid cannot outrun the check.
		process, err := os.FindProcess(pid)
		if err != nil || m.servicePID() != pid {
			return err
		}
		defer func() { _ = process.Release() }()
		if err := process.Signal(unix.SIGTERM); err != nil && !errors.Is(err, os.ErrProcessDone) {
			return err
		}
		_ = process.Signal(unix.SIGCONT)
		for deadline := time.Now().Add(servicePatience); m.servicePID() == pid; time.Sleep(lockRetry) {
			if time.Now().After(deadline) {
				return errors.New("it does not end; kill it and try again")
			}
		}
		return nil
	})
	if dryRun {
		return p.result(), nil
	}
	p.warnings = []string{"the service had to stop; `systemctl start rem-aqm` starts it again"}
	return p.result(), m.run(p)
}

// refuseServed keeps commands off an interface of a live service, which would undo their work.
func (m *Manager) refuseServed(link tcctl.Link) error {
	if m.isService {
		return nil
	}
	a, err := m.open(link, noQdiscs)
	if err != nil {
		return nil // the command meets the same error, and knows whether it matters
	}
	defer a.close()
	if datapath := a.primary(); datapath != nil && ownedByService(datapath) && isPriced(datapath) {
		return fmt.Errorf("the service (`remctl run`, pid %d) manages it; edit its configuration file and run `systemctl reload rem-aqm`, or stop it first", datapath.Owner().PID)
	}
	return nil
}

func ownedByService(datapath *loader.Datapath) bool { return Kind(datapath.Owner().Kind) == Service }

func serviceRemedy(owner loader.Owner) string {
	if isRunning(owner) {
		return "the service will mend it, or say why not in `journalctl -u rem-aqm`"
	}
	return "mend it with `systemctl restart rem-aqm`"
}
