package main

import (
	"os"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/remctl/remctl/internal/product/status"
	"github.com/remctl/remctl/internal/testnet/lab"
	"github.com/remctl/remctl/internal/testnet/labtest"
)

func startForeground(t *testing.T, namespace *lab.Namespace) *process {
	t.Helper()
	p := startRemctl(t, namespace, "attach", "wan", "--foreground", "--rate", "1mbit", "--ingress-rate", "2mbit")
	labtest.Eventually(t, "it has attached", func() bool {
		return strings.HasPrefix(p.stdout.String(), "wan: attached\n")
	})
	report := labtest.Status(t, namespace, "wan")[0]
	if report.State != status.Active || int(report.PricerPID) != p.Process.Pid {
		t.Fatalf("status is %+v", report)
	}
	return p
}

func TestForegroundDetachesOnASignal(t *testing.T) {
	t.Parallel()
	namespace := wanNamespace(t)
	bare := labtest.Snapshot(t, namespace)
	for _, ending := range append(hangUp(), os.Interrupt) {
		p := startForeground(t, namespace)
		labtest.Check(t, p.Process.Signal(ending))
		p.wait(t).expect(t, 0)
		labtest.ExpectSnapshot(t, namespace, bare, 0)
	}
}

func TestForegroundTakesOverAndIsTakenOver(t *testing.T) {
	t.Parallel()
	namespace := wanNamespace(t)
	bare := labtest.Snapshot(t, namespace)
	mustRemctl(t, namespace, "attach", "wan", "--rate", "1mbit", "--ingress-rate", "2mbit")
	attached := labtest.Snapshot(t, namespace)
	first := startForeground(t, namespace)
	labtest.ExpectSnapshot(t, namespace, attached, 0)

	second := startForeground(t, namespace)
	first.wait(t).expect(t, 0)
	mustRemctl(t, namespace, "status", "wan")

	labtest.Check(t, second.Process.Signal(syscall.SIGTERM))
	if got := second.wait(t); got.code != 0 || !strings.HasSuffix(got.stdout, "\nwan: detached\n") {
		t.Errorf("it ends with %+v", got)
	}
	labtest.ExpectSnapshot(t, namespace, bare, 0)
}

func TestForegroundEndsWithItsAttachment(t *testing.T) {
	t.Parallel()
	namespace := wanNamespace(t)
	p := startForeground(t, namespace)
	mustRemctl(t, namespace, "detach", "wan")
	if got := p.wait(t); got.code != 0 || !strings.Contains(got.stdout, "from elsewhere") {
		t.Errorf("it ends with %+v", got)
	}
}

// The signals land inside the steps, which the manager's own tests interrupt only between.
func TestSignalsAtAnyMoment(t *testing.T) {
	t.Parallel()
	namespace := wanNamespace(t)
	arguments := []string{"attach", "wan", "--rate", "1mbit", "--ingress-rate", "2mbit"}
	bare, start := labtest.Snapshot(t, namespace), time.Now()
	mustRemctl(t, namespace, arguments...)
	length, attached := time.Since(start), labtest.Snapshot(t, namespace)

	const moments = 12
	for moment := range time.Duration(moments) {
		mustRemctl(t, namespace, "detach", "wan")
		labtest.ExpectSnapshot(t, namespace, bare, 0)
		signal := []syscall.Signal{syscall.SIGKILL, syscall.SIGHUP}[moment%2]
		p := startRemctl(t, namespace, arguments...)
		time.Sleep(length * moment / moments)
		labtest.Check(t, p.Process.Signal(signal))
		p.wait(t)
		if now := labtest.Snapshot(t, namespace); signal == syscall.SIGHUP && now != bare && now != attached {
			t.Fatalf("a lost terminal left\n%s", now)
		}
		mustRemctl(t, namespace, arguments...)
		labtest.ExpectSnapshot(t, namespace, attached, 1)
	}
}

func TestInterruptedDemoLeavesNothing(t *testing.T) {
	t.Parallel()
	namespace := wanNamespace(t)
	before := labtest.Snapshot(t, namespace)
	p := startRemctl(t, namespace, "demo", "--rate", "1mbit", "--flows", "1")
	labtest.Eventually(t, "it measures", func() bool { return strings.Contains(p.stderr.String(), "Measuring FIFO") })
	time.Sleep(700 * time.Millisecond)
	labtest.ExpectSnapshot(t, namespace, before, 0)

	labtest.Check(t, p.Process.Signal(os.Interrupt))
	got := p.wait(t)
	got.expect(t, exitFailure, "interrupted; the test network is gone")
	if got.stdout != "" || strings.Contains(got.stderr, "Measuring REM") {
		t.Errorf("it went on: %+v", got)
	}
	labtest.ExpectSnapshot(t, namespace, before, 0)
}
