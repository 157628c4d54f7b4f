//go:build vm

package vmtest

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/remctl/remctl/internal/lab"
	"github.com/remctl/remctl/internal/lab/labtest"
	"github.com/remctl/remctl/internal/manager"
	"github.com/remctl/remctl/internal/settings"
	"github.com/remctl/remctl/internal/units"
)

// typeRemctl runs the built command, and returns all that it prints.
func typeRemctl(t *testing.T, namespace *lab.Namespace, arguments string) string {
	t.Helper()
	return labtest.Shell(t, namespace, `"$REMCTL_BINARY" `+arguments)
}

// One attachment serves for all, since loading the datapath is slow in a guest.
func TestControlAmongOtherQdiscs(t *testing.T) {
	namespace := labtest.Namespace(t,
		"ip link add lan0 type veth peer name lan1",
		"tc qdisc add dev lan0 root cake",
		"tc qdisc add dev lan1 root ets bands 2",
		"ip link add wan up numtxqueues 2 type ifb", // gets the kernel's default, mq
	)
	bare := labtest.Snapshot(t, namespace)
	if output := typeRemctl(t, namespace, "attach lan0 --dry-run"); !strings.Contains(output, "warning: lan0: its cake qdisc has an AQM of its own") {
		t.Errorf("on cake it prints %q", output)
	}
	labtest.Shell(t, namespace, "tc qdisc add dev wan root handle 1: mq", "tc qdisc add dev wan parent 1:2 fq_codel")
	if output := typeRemctl(t, namespace, "attach wan"); !strings.Contains(output, "warning: wan: its fq_codel qdisc has an AQM") {
		t.Errorf("with fq_codel under mq it prints %q", output)
	}

	for _, step := range []struct {
		changes settings.Values
		shaper  settings.Shaper
		qdisc   string
	}{
		{settings.Values{"rate": "5mbit"}, settings.ShaperEDT, "mq"},
		{settings.Values{"shaper": "htb"}, settings.ShaperHTB, "htb"},
		{settings.Values{"shaper": "edt"}, settings.ShaperEDT, "mq"},
		{settings.Values{"rate": "none"}, settings.ShaperNone, "mq"},
	} {
		labtest.Check(t, namespace.Manage(func(m *manager.Manager) error {
			_, err := m.Set("wan", step.changes, manager.Options{Replace: true})
			return err
		}))
		if status := labtest.Status(t, namespace, "wan")[0]; status.State != manager.Active || status.Shaper != step.shaper || status.Qdisc != step.qdisc {
			t.Fatalf("after %v the status is %+v", step.changes, status)
		}
	}
	typeRemctl(t, namespace, "detach wan")
	labtest.ExpectSnapshot(t, namespace, bare, 0)
}

// The clock and the RTNL lock belong to the whole machine, so only a guest may be upset in these ways.
func TestControlRidesOutClockStepsAndAStalledRTNL(t *testing.T) {
	network := labtest.Network(t, lab.Config{})
	router := network.Router()
	labtest.REM(t, router, lab.Out, settings.Values{"rate": "2mbit", "fair": "false", "target": "50ms"})
	stream := labtest.Stream(t, network, lab.UDP{Rate: units.Mbit / 2})
	expectCalm := func(after string) {
		t.Helper()
		labtest.Eventually(t, "it prices after "+after, func() bool { return labtest.Status(t, router, lab.Out)[0].State == manager.Active })
		time.Sleep(300 * time.Millisecond)
		status, arrived := labtest.Status(t, router, lab.Out)[0], stream.Take()
		if status.State != manager.Active || status.Probability > 0.05 || arrived.Received == 0 || arrived.Loss() > 0.05 {
			t.Errorf("after %s, %d of %d packets arrived and the status is %+v", after, arrived.Received, arrived.Sent, status)
		}
	}
	for _, step := range []string{"+1 day", "-1 day"} {
		labtest.Shell(t, router, fmt.Sprintf("date -s '%s'", step))
		expectCalm("a clock step of " + step)
	}

	// The kernel holds the lock for all the time that it takes to register a device's queues.
	elsewhere := labtest.Namespace(t)
	var longest time.Duration
	for queues := 256; longest < time.Second && queues <= 4096; queues *= 2 {
		start := time.Now()
		labtest.Shell(t, elsewhere, fmt.Sprintf("ip link add q%d numtxqueues %[1]d numrxqueues %[1]d type ifb", queues))
		longest = time.Since(start)
	}
	t.Logf("the longest stall took %s", longest)
	expectCalm("the stalls")
}
