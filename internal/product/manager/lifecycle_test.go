package manager_test

import (
	"context"
	"fmt"
	"os"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/remctl/remctl/internal/product/manager"
	"github.com/remctl/remctl/internal/product/settings"
	"github.com/remctl/remctl/internal/testnet/lab"
	"github.com/remctl/remctl/internal/testnet/labtest"
	"github.com/remctl/remctl/tcctl"
)

func TestAttachmentSurvivesDownAndRename(t *testing.T) {
	t.Parallel()
	namespace := labtest.Namespace(t, addDevice)
	bare := labtest.Snapshot(t, namespace)
	attach(t, namespace, device, bothWays)
	attached, pid := labtest.Snapshot(t, namespace), egress(t, namespace).PricerPID
	labtest.Shell(t, namespace, "ip link set out down", "ip link set out name other")
	time.Sleep(1500 * time.Millisecond) // long enough for the pricer to look, and for a price to expire
	labtest.Shell(t, namespace, "ip link set other up")
	expectActive(t, namespace, "other")

	labtest.Shell(t, namespace, "ip link set other down", "ip link set other name out", "ip link set out up")
	labtest.ExpectSnapshot(t, namespace, attached, 1)
	if now := egress(t, namespace).PricerPID; now != pid {
		t.Errorf("the pricer changed from %d to %d", pid, now)
	}
	detach(t, namespace, device)
	labtest.ExpectSnapshot(t, namespace, bare, 0)
}

func TestDeletedDeviceLeavesNothing(t *testing.T) {
	t.Parallel()
	namespace := labtest.Namespace(t)
	bare := labtest.Snapshot(t, namespace)
	labtest.Shell(t, namespace, addDevice)
	attach(t, namespace, device, bothWays)
	labtest.Shell(t, namespace, "ip link del out")
	labtest.Eventually(t, "the pricer ends", func() bool { return len(labtest.Pricers(t, namespace)) == 0 })
	labtest.ExpectSnapshot(t, namespace, bare, 0)
}

func TestOrphanOfADeadPricerGoes(t *testing.T) {
	t.Parallel()
	for name, command := range map[string]func(testing.TB, *lab.Namespace){
		"detach": func(t testing.TB, namespace *lab.Namespace) { detach(t, namespace, device) },
		"detach after a redial": func(t testing.TB, namespace *lab.Namespace) {
			labtest.Shell(t, namespace, addDevice)
			detach(t, namespace, device)
			labtest.Shell(t, namespace, "ip link del out")
		},
		"attach after a redial": func(t testing.TB, namespace *lab.Namespace) {
			labtest.Shell(t, namespace, addDevice)
			attach(t, namespace, device, bothWays)
			signalPricer(t, namespace, syscall.SIGKILL) // or it would race the test to delete the new IFB
			labtest.Shell(t, namespace, "ip link del out", "ip link del "+tcctl.IFBName(indexOf(t, namespace, device)))
		},
	} {
		t.Run(name, func(t *testing.T) {
			namespace := labtest.Namespace(t)
			bare := labtest.Snapshot(t, namespace)
			labtest.Shell(t, namespace, addDevice)
			attach(t, namespace, device, bothWays)
			signalPricer(t, namespace, syscall.SIGKILL)
			labtest.Shell(t, namespace, "ip link del out")
			command(t, namespace)
			labtest.ExpectSnapshot(t, namespace, bare, 0)
		})
	}
}

func TestLostIFBDoesNotCutTheNetwork(t *testing.T) {
	t.Parallel()
	for _, command := range []string{"ip link del %s", "ip link set %s down"} {
		t.Run(command, func(t *testing.T) {
			t.Parallel()
			network := labtest.Network(t, lab.Config{})
			router := network.Router()
			attach(t, router, device, bothWays)
			attached := labtest.Snapshot(t, router)
			labtest.Shell(t, router, fmt.Sprintf(command, tcctl.IFBName(indexOf(t, router, device))))
			labtest.Eventually(t, "traffic flows again", func() bool { return labtest.Reaches(network) })
			if problem := labtest.Status(t, router, device)[1].Problem; !strings.Contains(problem, "IFB device") {
				t.Errorf("the problem is %q", problem)
			}
			attach(t, router, device, bothWays)
			labtest.ExpectSnapshot(t, router, attached, 1)
			expectActive(t, router, device)
		})
	}
}

func TestDeletedIFBDoesNotCutTheNetworkWithoutAPricer(t *testing.T) {
	t.Parallel()
	network := labtest.Network(t, lab.Config{})
	router := network.Router()
	attach(t, router, device, bothWays)
	attached := labtest.Snapshot(t, router)
	signalPricer(t, router, syscall.SIGKILL)
	labtest.Shell(t, router, "ip link del "+tcctl.IFBName(indexOf(t, router, device)))
	labtest.Eventually(t, "traffic flows", func() bool { return labtest.Reaches(network) })

	attach(t, router, device, bothWays)
	labtest.ExpectSnapshot(t, router, attached, 1)
	reaches, ingress := labtest.Reaches(network), labtest.Status(t, router, device)[1]
	if !reaches || ingress.Packets == 0 {
		t.Errorf("after the repair, traffic arrives: %t, and the status is %+v", reaches, ingress)
	}
}

func TestLockNamesItsHolderAndCanBeGivenUp(t *testing.T) {
	t.Parallel()
	namespace, elsewhere := labtest.Namespace(t, addDevice), labtest.Namespace(t, addDevice)
	bare := labtest.Snapshot(t, namespace)
	labtest.Check(t, namespace.Manage(func(m *manager.Manager) error {
		unlock, err := m.Lock(0)
		labtest.Check(t, err)
		defer unlock()
		attach(t, elsewhere, device, outgoing)

		ctx, cancel := context.WithTimeout(t.Context(), 50*time.Millisecond)
		defer cancel()
		m.WaitUntil(ctx)
		start := time.Now()
		_, err = m.Attach(device, outgoing, manager.Options{})
		expectError(t, err, "another remctl", fmt.Sprintf("pid %d", os.Getpid()))
		if waited := time.Since(start); waited > 15*time.Second {
			t.Errorf("it waited %s", waited)
		}
		return nil
	}))
	labtest.ExpectSnapshot(t, namespace, bare, 0)
}

func TestStatusDuringChanges(t *testing.T) {
	t.Parallel()
	namespace := labtest.Namespace(t, addDevice)
	ctx, stop := context.WithCancel(t.Context())
	defer stop()
	outcome := make(chan error, 1)
	go func() {
		outcome <- namespace.Manage(func(m *manager.Manager) (err error) {
			for ; err == nil && ctx.Err() == nil; time.Sleep(100 * time.Microsecond) {
				_, err = m.StatusAll()
			}
			return err
		})
	}()
	for range 10 {
		attach(t, namespace, device, bothWays)
		detach(t, namespace, device)
	}
	stop()
	labtest.Check(t, <-outcome)
}

func TestLimitInPacketsIsCutToTenSeconds(t *testing.T) {
	t.Parallel()
	namespace := labtest.Namespace(t, addDevice)
	for limit, want := range map[string]string{"120p": "limit 120p", "1000000p": "limit 825p"} {
		attach(t, namespace, device, settings.Values{"rate": "1mbit", "shaper": "htb", "limit": limit})
		if shown := labtest.Shell(t, namespace, "tc qdisc show dev out"); !strings.Contains(shown, want) {
			t.Errorf("want %s in:\n%s", want, shown)
		}
	}
}
