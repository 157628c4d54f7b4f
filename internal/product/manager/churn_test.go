package manager_test

import (
	"os/exec"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/remctl/remctl/internal/product/manager"
	"github.com/remctl/remctl/internal/product/status"
	"github.com/remctl/remctl/internal/testnet/labtest"
)

// A dump that takes several reads resumes by position, and skips qdiscs without a word if an earlier device goes
// meanwhile.
func TestDevicesThatGoDuringADumpHideNothing(t *testing.T) {
	t.Parallel()
	namespace := labtest.Namespace(t,
		"seq 40 | sed 's/.*/link add early& type ifb/' | ip -batch -",
		"ip link add crowd type ifb",
		"tc qdisc add dev crowd root handle 1: htb",
		"seq 2 400 | sed 's/.*/class add dev crowd parent 1: "+
			"classid 1:& htb rate 1mbit\\nqdisc add dev crowd parent 1:& handle &: pfifo/' | tc -batch -",
		"ip link add far up type veth peer name out", // the peer comes first
		"ip link set out up", addFIFO,
	)
	attach(t, namespace, device, incoming)
	churn := exec.Command("sh", "-c", "for i in $(seq 40); do ip link del early$i; done")
	labtest.Check(t, namespace.Do(churn.Start))
	done := make(chan error, 1)
	go func() { done <- churn.Wait() }()
	labtest.Check(t, namespace.Manage(func(m *manager.Manager) error {
		for len(done) == 0 {
			_, err := m.Attach(device, bothWays, manager.Options{DryRun: true})
			expectError(t, err, "was configured by someone")
			statuses, err := m.StatusAll()
			if err != nil || len(statuses) != 2 || statuses[0].Qdisc != "tbf" || statuses[0].State != status.Active ||
				statuses[1].State != status.Active {
				t.Fatalf("status is %+v (%v)", statuses, err)
			}
		}
		return <-done
	}))
}

func TestPricerDoesNotSpinWhenWhatItSamplesGoes(t *testing.T) {
	t.Parallel()
	router, _ := flooded(t)
	pid := int(egress(t, router).PricerPID)
	processorTime := func() time.Duration {
		var used unix.Timespec
		labtest.Check(t, unix.ClockGettime(int32(^pid<<3|2), &used)) // MAKE_PROCESS_CPUCLOCK(pid, CPUCLOCK_SCHED)
		return time.Duration(used.Nano())
	}
	before := processorTime()
	labtest.Shell(t, router, "tc qdisc del dev out root", "sleep 0.5", "ip link set out down", "sleep 0.5")
	if used := processorTime() - before; used > 200*time.Millisecond {
		t.Errorf("it used %s of that second", used)
	}
	labtest.Shell(t, router, "ip link del out")
	labtest.Eventually(t, "the pricer ends", func() bool { return !labtest.IsPricer(pid) })
}
