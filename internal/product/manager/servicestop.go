package manager

import (
	"errors"
	"fmt"
	"os"
	"time"

	"golang.org/x/sys/unix"

	"github.com/remctl/remctl/internal/product/attachment"
	"github.com/remctl/remctl/internal/product/system/proc"
	"github.com/remctl/remctl/tcctl"
)

// servicePatience covers a service that has thousands of interfaces to detach.
const servicePatience = 5 * time.Minute

// stopService ends the namespace's service, which would otherwise attach its interfaces again.
func (m *Manager) stopService(dryRun bool) (Result, error) {
	pid := m.namespace.ServicePID()
	if pid == 0 {
		return Result{}, nil
	}
	p := &plan{}
	p.add(fmt.Sprintf("stop the service (pid %d)", pid), func() error {
		// The handle pins the process, so a reuse of its pid cannot outrun the check.
		process, err := os.FindProcess(pid)
		if err != nil || m.namespace.ServicePID() != pid {
			return err
		}
		defer func() { _ = process.Release() }()
		if err := process.Signal(unix.SIGTERM); err != nil && !errors.Is(err, os.ErrProcessDone) {
			return err
		}
		_ = process.Signal(unix.SIGCONT)
		deadline := time.Now().Add(servicePatience)
		for ; m.namespace.ServicePID() == pid; time.Sleep(5 * time.Millisecond) {
			select {
			case <-m.giveUp:
				return errors.New("interrupted; it has been told to stop, and detaches its interfaces by itself")
			default:
			}
			if time.Now().After(deadline) {
				return errors.New("it does not end; kill it and try again")
			}
		}
		return nil
	})
	if dryRun {
		return p.result(), nil
	}
	p.warnings = []string{"the service had to stop; `" + proc.ServiceCommand("start") + "` starts it again"}
	return p.result(), m.run(p)
}

// refuseServed keeps commands off an interface of a live service, which would undo their work.
func (m *Manager) refuseServed(link tcctl.Link) error {
	if m.isService {
		return nil
	}
	a, err := m.reader.Open(link, attachment.NoQdiscs)
	if err != nil {
		return nil // the command meets the same error, and knows whether it matters
	}
	defer a.Close()
	if datapath := a.Primary(); a.OwnedByService() && proc.IsPriced(datapath) {
		return fmt.Errorf("the service (`remctl run`, pid %d) manages it; "+
			"edit its configuration file and run `%s`, or stop it first",
			datapath.Owner().PID, proc.ServiceCommand("reload"))
	}
	return nil
}
