package main

import (
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/remctl/remctl/internal/testnet/lab"
	"github.com/remctl/remctl/internal/testnet/labtest"
)

func TestSetupRefusesBeforeItChangesAnything(t *testing.T) {
	t.Parallel()
	network := labtest.Network(t, lab.Config{})
	router, far, file := network.Router(), lab.Address(2, false).String(), filepath.Join(t.TempDir(), "config.toml")
	labtest.Shell(t, router, "tc qdisc add dev in root handle 1: tbf rate 1mbit burst 3k limit 9k")
	bare := labtest.Snapshot(t, router)
	for line, want := range map[string]struct {
		code   int
		phrase string
	}{
		"--yes":                 {exitUsage, "give --reflector"},
		"":                      {exitUsage, "give --reflector"}, // nobody answers
		"--reflector 10.0.0":    {exitUsage, "not a host"},
		"out sleep":             {exitUsage, "put -- before"},
		"-- no-such-speed-test": {exitUsage, "install it"},
		"absent":                {exitFailure, "no such interface"},
		"in":                    {exitFailure, "remctl import"},
		"--reflector " + far + " -- ls /no/such/x": {exitFailure, "/no/such/x"},
	} {
		arguments := append([]string{"setup", "--config", file}, strings.Fields(line)...)
		remctl(t, router, arguments...).expect(t, want.code, want.phrase)
	}
	labtest.ExpectSnapshot(t, router, bare, 0)
	if _, err := os.Stat(file); err == nil {
		t.Error("it has saved something")
	}
}

func TestCheckNamesASilentReflector(t *testing.T) {
	t.Parallel()
	network := labtest.Network(t, lab.Config{})
	labtest.Check(t, network.Receiver().Sysctl("ipv4/icmp_echo_ignore_all", "1"))
	remctl(t, network.Router(), "check", "--reflector", lab.Address(2, false).String()).expect(t,
		exitFailure, "out: ", "does not answer", "firewall")
}

func TestInterruptedSetupBringsBackTheAttachment(t *testing.T) {
	t.Parallel()
	router, folder := labtest.Network(t, lab.Config{}).Router(), t.TempDir()
	mustRemctl(t, router, "attach", lab.Out, "--rate", "5mbit", "--ingress-rate", "9mbit",
		"--reflector", lab.Address(2, false).String(), "--host", "10.0.0.1,name=tv")
	before, given := labtest.Snapshot(t, router), labtest.Status(t, router, lab.Out)[0].Settings.Flags()
	setup := startRemctl(t, router, "setup", "--config", folder+"/config.toml", "--",
		"sh", "-c", `sleep 100 & echo $! >"$0/pid"; wait`, folder)
	var pid []byte
	labtest.Eventually(t, "the speed test runs", func() bool {
		pid, _ = os.ReadFile(folder + "/pid")
		return len(pid) > 0
	})
	remctl(t, router, "status", lab.Out).expect(t, exitInactive)
	labtest.Check(t, setup.Process.Signal(syscall.SIGHUP))
	setup.wait(t).expect(t, exitFailure, "interrupted")
	labtest.ExpectSnapshot(t, router, before, 1)
	if now := labtest.Status(t, router, lab.Out)[0].Settings.Flags(); now != given {
		t.Errorf("the settings were%s, and are%s", given, now)
	}
	labtest.Eventually(t, "the speed test's child has ended", func() bool {
		line, _ := os.ReadFile("/proc/" + strings.TrimSpace(string(pid)) + "/cmdline")
		return len(line) == 0
	})
}
