package main

import (
	"strings"
	"syscall"
	"testing"

	"github.com/remctl/remctl/internal/product/show/history"
	"github.com/remctl/remctl/internal/testnet/lab"
	"github.com/remctl/remctl/internal/testnet/labtest"
)

func TestHistorySurvivesThePricerAndARedial(t *testing.T) {
	t.Parallel()
	network := labtest.Network(t, lab.Config{NAT: true})
	router := network.Router()
	remctl(t, router, "history").expect(t, exitUsage, "no interface is managed")
	remctl(t, router, "history", lab.Out).expect(t, exitFailure, "not attached")
	remctl(t, router, "history", "--since", "49h").expect(t, exitUsage, "48h")
	mustRemctl(t, router, "attach", lab.Out, "--rate", "2mbit", "--host", "10.0.0.0/24,name=home")
	labtest.Flows(t, network, lab.TCP{}, 4)
	hasTheLoad := func() bool {
		for line := range strings.Lines(mustRemctl(t, router, "history", "--json")) {
			entry := fromJSON[history.Entry](t, line)
			if entry.BusiestHost == "home" && entry.Rate > 0 && entry.WorstDelayMS > 0 && entry.Dropped > 0 {
				return true
			}
		}
		return false
	}
	labtest.Eventually(t, "the load is recorded", hasTheLoad)

	labtest.Check(t, syscall.Kill(int(labtest.Status(t, router, lab.Out)[0].PricerPID), syscall.SIGKILL))
	labtest.Shell(t, router, "ip link del "+lab.Out)
	if text := mustRemctl(t, router, "history"); !strings.Contains(text, "upload rate") {
		t.Errorf("while the interface is gone, it prints\n%s", text)
	}
	labtest.Shell(t, router, addVeth(lab.Out))
	mustRemctl(t, router, "attach", lab.Out, "--rate", "2mbit")
	labtest.Eventually(t, "the load is still there", hasTheLoad)

	mustRemctl(t, router, "attach", lab.In, "--rate", "2mbit")
	for _, command := range []string{"history", "top", "watch"} {
		remctl(t, router, command).expect(t, exitUsage, "give one of", lab.In, lab.Out)
	}
	mustRemctl(t, router, "detach", lab.Out)
	remctl(t, router, "history", lab.Out).expect(t, exitFailure, "not attached")
	mustRemctl(t, router, "top", "--count", "1", "--interval", "10ms")
}
