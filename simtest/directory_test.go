//go:build sim

package simtest

import (
	"encoding/json"
	"fmt"
	"slices"
	"syscall"
	"testing"
	"time"

	"github.com/remctl/remctl/internal/flows"
	"github.com/remctl/remctl/internal/product/manager"
	"github.com/remctl/remctl/internal/product/settings"
	"github.com/remctl/remctl/internal/product/show/top"
	"github.com/remctl/remctl/internal/testnet/lab"
	"github.com/remctl/remctl/internal/testnet/labtest"
)

func homeBehindNAT(t *testing.T, hosts int) *lab.Network {
	return labtest.Network(t, lab.Config{RTTs: slices.Repeat([]time.Duration{20 * ms}, hosts), NAT: true})
}

// onRouter runs the built program in the router's namespace.
func onRouter(t *testing.T, network *lab.Network, arguments ...string) (output string) {
	t.Helper()
	labtest.Check(t, network.Router().Do(func() error {
		output = remctl(t, arguments...)
		return nil
	}))
	return output
}

// hasOwner reports whether the datapath has given a flow in the route's direction to the route's host.
func hasOwner(t *testing.T, network *lab.Network, route lab.Route) (known bool) {
	labtest.Check(t, network.Router().Manage(func(m *manager.Manager) error {
		return m.VisitFlows(lab.Out, func(direction settings.Direction, _ settings.Settings, table flows.Table) error {
			for slot := range table.Slots() {
				known = known || (route.Download == (direction == settings.Ingress) &&
					table.Owner(slot).Address == lab.Source(route.Path, false))
			}
			return nil
		})
	}))
	return known
}

func TestAFlowSoonFindsItsHostBehindNAT(t *testing.T) {
	network := homeBehindNAT(t, 5)
	labtest.REM(t, network.Router(), lab.Out, settings.Values{"rate": "10mbit", "ingress-rate": "10mbit"})
	time.Sleep(3 * sec) // the pricer sleeps
	// The first flow of each direction finds it idle, and the second finds it full.
	for _, route := range []lab.Route{{Path: 1}, {Path: 2}, {Path: 3, Download: true}, {Path: 4, Download: true}} {
		flow, err := network.ConnectFlows(lab.TCP{Route: route}, 1)
		labtest.Check(t, err)
		start := time.Now()
		for flow.Send(0); !hasOwner(t, network, route) && time.Since(start) < sec; {
			time.Sleep(10 * ms)
		}
		within(t, fmt.Sprintf("the time in ms for %+v", route), time.Since(start).Seconds()*1000, 1, 200)
		time.Sleep(sec)
	}
}

func TestRulesChangeLiveAndSurviveATakeover(t *testing.T) {
	network := homeBehindNAT(t, 1)
	host := lab.Source(0, false).String()
	onRouter(t, network, "attach", lab.Out, "--rate", "10mbit")
	running := labtest.Flows(t, network, lab.TCP{ECN: true}, 3)
	expect := func(when string, megabits float64) {
		time.Sleep(2 * sec)
		bottleneck := lab.Bottleneck{Node: network.Router(), Device: lab.Out, Rate: mbit}
		got := labtest.Measure(t, bottleneck, 3*sec, running).Goodput()
		within(t, "the host's Mbit/s "+when, got, 0.96*megabits, 1.03*megabits)
	}
	onRouter(t, network, "set", lab.Out, "--host", host+",rate=4mbit")
	expect("under a new rule", 4)
	onRouter(t, network, "set", lab.Out, "--host", host+",rate=6mbit")
	expect("under a changed rule", 6)

	killed := labtest.Status(t, network.Router(), lab.Out)[0].PricerPID
	labtest.Check(t, syscall.Kill(int(killed), syscall.SIGKILL))
	time.Sleep(2 * sec)
	onRouter(t, network, "set", lab.Out, "--target", "5ms")
	if labtest.Status(t, network.Router(), lab.Out)[0].PricerPID == killed {
		t.Fatal("no other pricer has taken over")
	}
	expect("under another pricer", 6)
	onRouter(t, network, "set", lab.Out, "--host", host+",none")
	expect("without the rule", 10)
}

func TestTopMeasuresALinkThatIsNearlyIdle(t *testing.T) {
	network := homeBehindNAT(t, 2)
	onRouter(t, network, "attach", lab.Out, "--rate", "100mbit")
	labtest.Stream(t, network, lab.UDP{Rate: mbit})
	labtest.Stream(t, network, lab.UDP{Route: lab.Route{Path: 1}, Rate: mbit / 20, Frame: 200})
	var report top.Report
	output := onRouter(t, network, "top", lab.Out, "--json", "--count", "1", "--interval", "10s")
	labtest.Check(t, json.Unmarshal([]byte(output), &report))
	rates := map[string]float64{}
	for _, host := range report.Directions[0].Hosts {
		rates[host.Address] = float64(host.Rate / mbit)
	}
	within(t, "the stream's Mbit/s", rates[lab.Source(0, false).String()], 0.97, 1.03)
	within(t, "the trickle's", rates[lab.Source(1, false).String()], 0.048, 0.052)
}
