package manager_test

import (
	"errors"
	"strings"
	"testing"

	"github.com/remctl/remctl/internal/product/manager"
	"github.com/remctl/remctl/internal/product/status"
	"github.com/remctl/remctl/internal/testnet/labtest"
	"github.com/remctl/remctl/tcctl"
)

// onceBefore calls action ahead of the first step whose description has phrase.
func onceBefore(m *manager.Manager, phrase string, action func() error) {
	m.BeforeStep(func(description string) error {
		if !strings.Contains(description, phrase) {
			return nil
		}
		m.BeforeStep(nil)
		return action()
	})
}

func TestFailedForegroundLeavesABackgroundPricer(t *testing.T) {
	t.Parallel()
	for _, step := range []string{"price in this process", "root qdisc of out"} {
		namespace := labtest.Namespace(t, addDevice)
		attach(t, namespace, device, outgoing)
		before := labtest.Snapshot(t, namespace)
		expectError(t, namespace.Manage(func(m *manager.Manager) error {
			onceBefore(m, step, func() error { return errInjected })
			return m.Foreground(t.Context(), device, bothWays, manager.Options{}, nil)
		}), errInjected.Error())
		labtest.ExpectSnapshot(t, namespace, before, 1)
		if report := egress(t, namespace); report.State != status.Active || !labtest.IsPricer(int(report.PricerPID)) {
			t.Errorf("after failing to %s, the status is %+v", step, report)
		}
	}
}

func TestClaimKnowsWhatAFailedTakeoverLeftToIt(t *testing.T) {
	t.Parallel()
	namespace := labtest.Namespace(t, addDevice)
	attach(t, namespace, device, outgoing)
	link := tcctl.Link{Index: indexOf(t, namespace, device), Name: device}
	labtest.Check(t, namespace.Do(func() error {
		c, err := manager.OpenClaim()
		if err != nil {
			return err
		}
		c.BeforeStep(func(string) error {
			c.BeforeStep(nil)
			return errInjected
		})
		before := c.Prices(link)
		if _, err := c.Attach(link, bothWays, false); !errors.Is(err, errInjected) || before || !c.Prices(link) {
			t.Errorf("it priced the link: %v; after %v: %v", before, err, c.Prices(link))
		}
		return errors.Join(c.Detach(link), c.Close())
	}))
}

func TestFailureKeepsTheQdiscThatWasToBeReplaced(t *testing.T) {
	t.Parallel()
	namespace := labtest.Namespace(t, addDevice, addFIFO)
	before := labtest.Snapshot(t, namespace)
	expectError(t, namespace.Manage(func(m *manager.Manager) error {
		plan, err := m.Attach(device, bothWays, manager.Options{Replace: true, DryRun: true})
		labtest.Check(t, err)
		onceBefore(m, plan.Steps[len(plan.Steps)-1], func() error { return errInjected })
		_, err = m.Attach(device, bothWays, manager.Options{Replace: true})
		return err
	}), errInjected.Error())
	labtest.ExpectSnapshot(t, namespace, before, 0)
}

func TestFailureSaysWhenAQdiscIsLost(t *testing.T) {
	t.Parallel()
	namespace := labtest.Namespace(t, addDevice, addFIFO)
	expectError(t, namespace.Manage(func(m *manager.Manager) error {
		onceBefore(m, "root qdisc of out", func() error {
			labtest.Shell(t, namespace, "tc qdisc del dev out root") // as far as the step got
			return errInjected
		})
		_, err := m.Attach(device, outgoing, manager.Options{Replace: true})
		return err
	}), "its tbf qdisc had been discarded")
}

func TestDeviceVanishesDuringAttach(t *testing.T) {
	t.Parallel()
	namespace := labtest.Namespace(t)
	bare := labtest.Snapshot(t, namespace)
	for _, step := range []string{"clsact qdisc to out", "REM filter to out", "create the device", "redirect",
		"start a pricer", "root qdisc of out"} {
		labtest.Shell(t, namespace, addDevice)
		err := namespace.Manage(func(m *manager.Manager) error {
			onceBefore(m, step, func() error { labtest.Shell(t, namespace, "ip link del out"); return nil })
			_, err := m.Attach(device, bothWays, manager.Options{})
			return err
		})
		if !errors.Is(err, tcctl.ErrNoLink) {
			t.Errorf("before %q: the error is %v", step, err)
		}
		labtest.ExpectSnapshot(t, namespace, bare, 0)
	}
}
