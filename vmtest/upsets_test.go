//go:build vm

package vmtest

import (
	"context"
	"fmt"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/remctl/remctl/internal/product/settings"
	"github.com/remctl/remctl/internal/product/status"
	"github.com/remctl/remctl/internal/testnet/lab"
	"github.com/remctl/remctl/internal/testnet/labtest"
	"github.com/remctl/remctl/internal/units"
)

func TestAttachWarnsOfAnotherAQM(t *testing.T) {
	namespace := labtest.Namespace(t,
		"ip link add lan0 up numtxqueues 2 type veth peer name lan1 numrxqueues 2",
		"tc qdisc add dev lan0 root handle 1: mq",
		"tc qdisc add dev lan0 parent 1:1 pfifo",
		"tc qdisc add dev lan0 parent 1:2 fq_codel",
	)
	output := labtest.Shell(t, namespace, `"$REMCTL_BINARY" attach --dry-run lan0`)
	if !strings.Contains(output, "warning: lan0: its fq_codel qdisc has an AQM of its own") {
		t.Errorf("it prints %q", output)
	}
}

// The clock and the RTNL lock belong to the whole machine, so only a guest may be upset in these ways.
// One attachment goes through it all, since loading the datapath is slow here.
func TestAttachmentRidesOutUpsets(t *testing.T) {
	network := labtest.Network(t, lab.Config{Queues: 2})
	router := network.Router()
	labtest.Shell(t, router, "tc qdisc add dev lo root ets bands 2") // a kind that remctl does not know
	bare := labtest.Snapshot(t, router)
	values := settings.Values{"rate": "2mbit", "fair": "false", "target": "50ms", "shaper": "htb"}
	detach, err := router.REM(lab.Out, values)
	labtest.Check(t, err)
	stream := labtest.Stream(t, network, lab.UDP{Rate: units.Mbit / 2})
	expectCalm := func(upset string) {
		t.Helper()
		labtest.Eventually(t, "it prices after "+upset, func() bool {
			return labtest.Status(t, router, lab.Out)[0].State == status.Active
		})
		time.Sleep(300 * time.Millisecond)
		s, arrived := labtest.Status(t, router, lab.Out)[0], stream.Take()
		calm := s.State == status.Active && s.Probability <= 0.05 && s.Dropped == 0
		if !calm || s.Shaper != settings.ShaperEDT || arrived.Received == 0 {
			t.Errorf("after %s, %d packets arrived and the status is %+v", upset, arrived.Received, s)
		}
	}

	labtest.Set(t, router, lab.Out, settings.Values{"shaper": "auto"})
	expectCalm("a change of shaper")
	for _, step := range []string{"+1 day", "-1 day"} {
		labtest.Shell(t, router, fmt.Sprintf("date -s '%s'", step))
		expectCalm("a clock step of " + step)
	}

	// A stall of many periods must have happened. Beyond a second, the price expires too.
	if stall := stallRTNL(t, router); stall < 50*time.Millisecond {
		t.Errorf("the longest stall took only %s, so this kernel needs another way to hold the RTNL lock", stall)
	}
	expectCalm("the stalls")

	labtest.Check(t, detach())
	labtest.ExpectSnapshot(t, router, bare, 0)
}

// stallRTNL makes the kernel hold the RTNL lock, as it does while it registers a device's
// queues. It returns the longest time that a read of the qdiscs, such as the pricer's, had to wait.
func stallRTNL(t *testing.T, router *lab.Namespace) (longest time.Duration) {
	elsewhere := labtest.Namespace(t)
	for queues := 512; longest < time.Second && queues <= 4096; queues *= 2 {
		ctx, stop := context.WithCancel(t.Context())
		var reading sync.WaitGroup
		reading.Go(func() {
			for lab.Sleep(ctx, 5*time.Millisecond) == nil {
				start := time.Now()
				if _, err := router.Netlink.QdiscList(nil); err != nil {
					t.Error(err)
				}
				longest = max(longest, time.Since(start))
			}
		})
		labtest.Shell(t, elsewhere, fmt.Sprintf("ip link add q%d numtxqueues %[1]d numrxqueues %[1]d type ifb", queues))
		stop()
		reading.Wait()
	}
	t.Logf("the longest stall took %s", longest)
	return longest
}
