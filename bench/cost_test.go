package main

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/remctl/remctl/internal/testnet/lab"
	"github.com/remctl/remctl/internal/testnet/labtest"
)

func remctl(b *testing.B, arguments string) string {
	if os.Getenv("REMCTL_BINARY") == "" {
		b.Fatal("REMCTL_BINARY is not set; run `make bench-cost`")
	}
	return `"$REMCTL_BINARY" ` + arguments
}

func cpuTime(b *testing.B, pid uint32) time.Duration {
	var used unix.Timespec
	labtest.Check(b, unix.ClockGettime(int32(^pid<<3|2), &used)) // the process's CPU clock
	return time.Duration(used.Nano())
}

func residentMB(b *testing.B, pid uint32) float64 {
	status, err := os.ReadFile(fmt.Sprintf("/proc/%d/status", pid))
	labtest.Check(b, err)
	kilobytes, err := strconv.ParseFloat(string(regexp.MustCompile(`VmRSS:\s*(\d+)`).FindSubmatch(status)[1]), 64)
	labtest.Check(b, err)
	return kilobytes / 1000
}

// startService has `remctl run` manage the router's interface until the benchmark ends.
func startService(b *testing.B, router *lab.Namespace) {
	file := filepath.Join(b.TempDir(), "config.toml")
	labtest.Check(b, os.WriteFile(file, []byte("[[interface]]\nname = 'out'\nrate = '20mbit'\n"), 0o600))
	service := exec.Command(os.Getenv("REMCTL_BINARY"), "run", "--config", file)
	labtest.Check(b, router.Do(service.Start))
	b.Cleanup(func() { labtest.Check(b, errors.Join(service.Process.Signal(unix.SIGTERM), service.Wait())) })
	labtest.Eventually(b, "the service has attached", func() bool {
		return router.Run([]string{os.Getenv("REMCTL_BINARY"), "status", lab.Out}) == nil
	})
}

// BenchmarkPricer measures the background process or the service, one second per iteration.
func BenchmarkPricer(b *testing.B) {
	for _, c := range []struct {
		name, flags       string
		flows, interfaces int
	}{
		{"idle", "", 0, 0}, {"load", "", 100, 0}, {"service", "", 100, 0}, {"load-1000-interfaces", "", 100, 1000},
		{"period-of-edt", "--period 50ms", 100, 0}, // for a kernel that has only HTB
	} {
		b.Run(c.name, func(b *testing.B) {
			network := labtest.Network(b, lab.Config{RTTs: []time.Duration{20 * time.Millisecond}})
			var batch strings.Builder
			for pair := range c.interfaces / 2 {
				fmt.Fprintf(&batch, "link add a%d up type veth peer name b%[1]d\nlink set b%[1]d up\n", pair)
			}
			labtest.Check(b, network.Router().Sysctl("ipv6/conf/default/disable_ipv6", "1"))
			labtest.Shell(b, network.Router(), "ip -batch - <<END\n"+batch.String()+"END")
			if c.name == "service" {
				startService(b, network.Router())
			} else {
				labtest.Shell(b, network.Router(), remctl(b, "attach out --rate 20mbit "+c.flags))
			}
			labtest.Flows(b, network, lab.TCP{ECN: true}, c.flows)
			pid := labtest.Status(b, network.Router(), lab.Out)[0].PricerPID
			time.Sleep(2 * time.Second)

			before := cpuTime(b, pid)
			for b.Loop() {
				time.Sleep(time.Second)
			}
			b.ReportMetric(100*float64(cpuTime(b, pid)-before)/float64(b.Elapsed()), "%core")
			b.ReportMetric(residentMB(b, pid), "MB")
		})
	}
}

// BenchmarkCommand includes the start of a shell.
func BenchmarkCommand(b *testing.B) {
	namespace := labtest.Namespace(b, "ip link add wan up type veth")
	attach := remctl(b, "attach wan --rate 19mbit --ingress-rate 92mbit")
	b.Run("attach", func(b *testing.B) {
		for b.Loop() {
			labtest.Shell(b, namespace, attach)
			b.StopTimer()
			labtest.Shell(b, namespace, remctl(b, "detach wan"))
			b.StartTimer()
		}
	})
	b.Run("status", func(b *testing.B) {
		labtest.Shell(b, namespace, attach)
		for b.Loop() {
			labtest.Shell(b, namespace, remctl(b, "status wan"))
		}
	})
}
