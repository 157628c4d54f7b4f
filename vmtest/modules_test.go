//go:build vm

package vmtest

import (
	"errors"
	"os"
	"os/exec"
	"strings"
	"testing"

	"github.com/remctl/remctl/internal/product/manager"
	"github.com/remctl/remctl/internal/product/settings"
	"github.com/remctl/remctl/internal/product/system/proc"
	"github.com/remctl/remctl/internal/testnet/labtest"
	"github.com/remctl/remctl/internal/units"
)

// without unloads a module from the guest's kernel, and keeps it from loading until the test ends.
func without(t *testing.T, module string) {
	if os.Getenv("REMCTL_RESULTS") == "" {
		t.Fatal("this test unloads kernel modules, so it runs only in a guest of `make vmtest`")
	}
	labtest.Check(t, os.MkdirAll("/etc/modprobe.d", 0o755))
	const rule = "/etc/modprobe.d/remctl-test.conf"
	labtest.Check(t, os.WriteFile(rule, []byte("install "+module+" /bin/false\n"), 0o644))
	t.Cleanup(func() { labtest.Check(t, os.Remove(rule)) })
	labtest.Eventually(t, "earlier tests have let go of "+module, func() bool {
		_, err := os.Stat("/sys/module/" + module)
		return err != nil || exec.Command("rmmod", module).Run() == nil
	})
}

func TestMissingModuleIsNamed(t *testing.T) {
	for module, words := range map[string]string{
		"ifb": "CONFIG_IFB", "act_mirred": "CONFIG_NET_ACT_MIRRED",
	} {
		t.Run(module, func(t *testing.T) {
			without(t, module)
			checkRefused(t, words, func() error { return nil })
		})
	}
}

func TestWithoutFQTheShaperIsHTB(t *testing.T) {
	without(t, "sch_fq")
	if checkAutomaticShaper(t) != settings.ShaperHTB {
		t.Error("the kernel still has fq")
	}
}

func TestWithoutHTBAChainCannotBeKept(t *testing.T) {
	without(t, "sch_htb")
	node := labtest.Namespace(t, "ip link add top up type veth", addChain(top))
	bare, values := labtest.Snapshot(t, node), bothWays(units.Mbit)
	err := node.Manage(func(m *manager.Manager) error {
		idle, err := manager.NewPricer(proc.Foreground)
		labtest.Check(t, err)
		defer idle.Close()
		_, err = m.Attach(top, values, manager.Options{Pricer: idle})
		return err
	})
	if !errors.Is(err, manager.ErrFirewall) || !strings.Contains(err.Error(), "kmod-sched-core") {
		t.Errorf("the error is %v", err)
	}
	labtest.ExpectSnapshot(t, node, bare, 0)
	labtest.REM(t, node, top, values.With(settings.Values{"bypass-nftables": "true"}))
	if s := labtest.Status(t, node, top)[1]; !strings.Contains(s.Nftables, "skip") {
		t.Errorf("status is %+v", s)
	}
}
