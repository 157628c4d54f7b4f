package main

import (
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/remctl/remctl/internal/testnet/lab"
	"github.com/remctl/remctl/internal/testnet/labtest"
)

const asNobody = "setpriv --reuid 65534 --regid 65534 --clear-groups"

// remctlUnder returns a function that runs remctl under a wrapper such as setpriv, from a copy that any user may run.
func remctlUnder(t *testing.T, namespace *lab.Namespace) func(wrapper, line string) outcome {
	folder, err := os.MkdirTemp("", "remctl")
	labtest.Check(t, err)
	t.Cleanup(func() { _ = os.RemoveAll(folder) })
	program, own := filepath.Join(folder, "remctl"), remctlCommand(t)
	labtest.Check(t, os.Chmod(folder, 0o755))
	labtest.Check(t, exec.Command("install", "-m", "755", own.Path, program).Run())
	return func(wrapper, line string) outcome {
		words := slices.Concat(strings.Fields(wrapper), []string{program}, strings.Fields(line))
		command := exec.Command(words[0], words[1:]...)
		command.Env, command.Dir = own.Env, "/"
		return startProcess(t, namespace, command).wait(t)
	}
}

func TestDocumentedCapabilitiesSuffice(t *testing.T) {
	t.Parallel()
	namespace := wanNamespace(t)
	bare, under := labtest.Snapshot(t, namespace), remctlUnder(t, namespace)
	const only = "setpriv --inh-caps -all --bounding-set -all,"
	for _, half := range []string{"+net_admin", "+sys_admin"} {
		under(only+half, "attach wan --rate 1mbit").expect(t, exitFailure, "CAP_NET_ADMIN and CAP_SYS_ADMIN")
	}
	mustRemctl(t, namespace, "attach", "modem", "--rate", "1mbit") // by a root with all of them
	for _, line := range []string{"attach wan --rate 1mbit", "set wan --ingress-rate 2mbit", "status wan",
		"status modem", "detach --all"} {
		under(only+"+net_admin,+sys_admin", line).expect(t, 0)
	}
	labtest.ExpectSnapshot(t, namespace, bare, 0)
}

func TestUnprivilegedUserCanNeitherChangeNorBlock(t *testing.T) {
	t.Parallel()
	namespace := wanNamespace(t)
	mustRemctl(t, namespace, "attach", "wan", "--rate", "1mbit")
	before, under := labtest.Listing(t, namespace), remctlUnder(t, namespace)
	for _, line := range []string{"attach modem --rate 1mbit", "attach wan --rate 2mbit --foreground",
		"set wan --rate 2mbit", "detach wan", "detach --all", "status", "status wan", "demo"} {
		under(asNobody, line).expect(t, exitFailure, "needs root", "sudo")
	}
	under(asNobody, "attach --help").expect(t, 0)
	now := labtest.Listing(t, namespace)
	if now != before || directionsOf(t, namespace, "wan") != "egress 1 Mbit/s active" {
		t.Errorf("it has changed to\n%s", now)
	}

	// The lock is all that remctl ever waits for.
	if access := labtest.Shell(t, namespace, "stat -c '%u %a' /run/rem-aqm"); access != "0 700\n" {
		t.Errorf("the lock's folder has the owner and mode %s", access)
	}
	under(asNobody+" --inh-caps +net_admin,+sys_admin --ambient-caps +net_admin,+sys_admin", "detach wan").expect(t,
		exitFailure, "run it as root")
}

func TestShiftedClockIsRefused(t *testing.T) {
	t.Parallel()
	namespace := wanNamespace(t)
	bare := labtest.Snapshot(t, namespace)
	remctlUnder(t, namespace)("unshare --time --monotonic 1000 --fork", "attach wan --rate 1mbit").expect(t,
		exitFailure, "time namespace")
	labtest.ExpectSnapshot(t, namespace, bare, 0)
}
