package main

import (
	"fmt"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/remctl/remctl/internal/product/show/top"
	"github.com/remctl/remctl/internal/product/status"
	"github.com/remctl/remctl/internal/testnet/lab"
	"github.com/remctl/remctl/internal/testnet/labtest"
	"github.com/remctl/remctl/internal/units"
)

func TestCommandsWorkWhereCachesAlias(t *testing.T) {
	t.Setenv("REMCTL_CACHES_ALIAS", "1")
	network := labtest.Network(t, lab.Config{RTTs: make([]time.Duration, 2), NAT: true})
	router, host := network.Router(), lab.Source(0, false).String()
	bare := labtest.Snapshot(t, router)
	egress := func() status.Status {
		return fromJSON[[]status.Status](t, mustRemctl(t, router, "status", lab.Out, "--json"))[0]
	}
	// The host sends 4 Mbit/s whatever happens.
	awaitLimit := func(limit units.Rate) {
		t.Helper()
		labtest.Eventually(t, fmt.Sprint("top shows the host at ", limit), func() bool {
			output := mustRemctl(t, router, "top", lab.Out, "--json", "--count", "1", "--interval", "500ms")
			hosts := fromJSON[top.Report](t, output).Directions[0].Hosts
			return len(hosts) > 0 && hosts[0].Name == "tv" && hosts[0].Rate > 0.8*limit && hosts[0].Rate < 1.2*limit
		})
	}

	mustRemctl(t, router, "attach", lab.Out, "--rate", "10mbit", "--ingress-rate", "10mbit",
		"--host", host+",rate=1mbit,name=tv")
	labtest.Stream(t, network, lab.UDP{Rate: 4 * units.Mbit})
	awaitLimit(units.Mbit)
	mustRemctl(t, router, "set", lab.Out, "--rate", "5mbit", "--host", host+",rate=2mbit,name=tv")
	awaitLimit(2 * units.Mbit)

	labtest.Stream(t, network, lab.UDP{Route: lab.Route{Path: 1}, Rate: 6 * units.Mbit})
	labtest.Eventually(t, "the pricer has priced the queue", func() bool { return egress().Price > 0 })
	got := egress()
	if got.State != status.Active || got.Rate != 5*units.Mbit || got.Limited+got.Dropped == 0 {
		t.Errorf("the status is %+v", got)
	}
	mappings, err := os.ReadFile(fmt.Sprintf("/proc/%d/maps", got.PricerPID))
	labtest.Check(t, err)
	if count := strings.Count(string(mappings), "bpf-map"); count != 4 {
		t.Errorf("the pricer has %d mappings of BPF maps, and needs only the two positions of two rings", count)
	}

	mustRemctl(t, router, "detach", lab.Out)
	labtest.ExpectSnapshot(t, router, bare, 0)
}
