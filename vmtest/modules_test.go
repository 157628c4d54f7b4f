//go:build vm

package vmtest

import (
	"os"
	"os/exec"
	"testing"

	"github.com/remctl/remctl/internal/product/settings"
	"github.com/remctl/remctl/internal/testnet/labtest"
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
