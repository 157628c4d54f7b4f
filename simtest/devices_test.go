//go:build sim

package simtest

import (
	"fmt"
	"syscall"
	"testing"
	"time"

	"github.com/remctl/remctl/internal/product/settings"
	"github.com/remctl/remctl/internal/testnet/lab"
	"github.com/remctl/remctl/internal/testnet/labtest"
	"github.com/remctl/remctl/internal/testnet/scenario"
)

const deviceMAC = "02:00:5e:10:00:01"

// homeWithDevice has hosts behind a second router, which is also a device with the addresses that giveToDevice names.
func homeWithDevice(t *testing.T, hosts int) *lab.Network {
	line := lab.Line{Rate: 100 * mbit, Delay: 10 * ms}
	network := labtest.Network(t, lab.Config{RTTs: make([]time.Duration, hosts), NAT: true, Up: line, Down: line})
	labtest.Shell(t, network.Sender(), "ip link set out address "+deviceMAC)
	return network
}

func giveToDevice(t *testing.T, network *lab.Network, route lab.Route) lab.Route {
	address := lab.Source(route.Path, route.IPv6).String()
	if route.IPv6 {
		labtest.Shell(t, network.Sender(), "ip addr add "+address+" dev out nodad")
	}
	labtest.Shell(t, network.Router(), "ip route add "+address+" dev in")
	return route
}

func TestFiveAddressesOfADeviceGetOneShare(t *testing.T) {
	network := homeWithDevice(t, 7)
	labtest.REM(t, network.Router(), lab.Out, settings.Values{"rate": "15mbit"})
	var all []*lab.Flows
	for path := range 7 {
		route := lab.Route{Path: path, IPv6: path > 0}
		count := 5
		if path < 5 {
			route, count = giveToDevice(t, network, route), 1
		}
		all = append(all, labtest.Flows(t, network, lab.TCP{Route: route, ECN: true}, count))
	}
	time.Sleep(2 * sec)
	rates := delivered(3*sec, all...)
	within(t, "the device's Mbit/s", lab.Series(rates[:5]).Sum(), 4.7, 5.3)
	within(t, "that of a host behind it", rates[5], 4.7, 5.3)
	within(t, "that of another", rates[6], 4.7, 5.3)
}

// The stream is never answered, so the router has no cause of its own to learn its address.
func TestALimitFollowsItsDevice(t *testing.T) {
	for name, named := range map[string]lab.Route{deviceMAC: {}, "10.0.0.1": {}, "fd00::1": {IPv6: true}} {
		t.Run(name, func(t *testing.T) {
			network := homeWithDevice(t, 2)
			onRouter(t, network, "attach", lab.Out, "--rate", "50mbit", "--host", name+",rate=5mbit")
			first := labtest.Flows(t, network, lab.TCP{Route: giveToDevice(t, network, named)}, 1)
			time.Sleep(sec)
			privacy := giveToDevice(t, network, lab.Route{Path: 1, IPv6: true})
			flood := labtest.Stream(t, network, lab.UDP{Route: privacy, Rate: 20 * mbit})
			time.Sleep(sec)
			within(t, "the new address's Mbit in its first second", float64(flood.Take().Bytes)*8e-6, 1, 5)

			labtest.Check(t, flood.Close())
			pricer := labtest.Status(t, network.Router(), lab.Out)[0].PricerPID
			labtest.Check(t, syscall.Kill(int(pricer), syscall.SIGKILL))
			second := labtest.Flows(t, network, lab.TCP{Route: privacy}, 2)
			time.Sleep(2 * sec)
			both := lab.Series(delivered(2*sec, first, second)).Sum()
			within(t, "both addresses' Mbit/s without a pricer", both, 4.7, 5.3)
		})
	}
}

func TestAClassRuleHoldsFromTheFirstPacketsAndKeepsItsPart(t *testing.T) {
	rule := settings.Values{"class": "voice,host=10.0.0.1"}
	pages := link(10*mbit, scenario.Group{Name: "web", Kind: scenario.Web, Rate: 2 * mbit}).For(0, 3*sec).With(rule)
	pages.NAT, pages.Download = true, true
	runAfter(t, pages, func(*lab.Network) {}, func(network *lab.Network) {
		voice, other := classBytes(t, network, true, "voice"), classBytes(t, network, true, "besteffort")
		within(t, "the part of short downloads' bytes that is voice", voice/(voice+other), 0.98, 1)
	})
	// On a slower link, TCP's windows are so small that it leaves the flood a little of its own part.
	flood := link(20*mbit, scenario.Group{Name: "flood", Kind: scenario.Flood, Rate: 20 * mbit},
		scenario.Group{Name: "other", Host: 1, Flows: 4, ECN: true}).For(3*sec, 3*sec).With(rule)
	within(t, "the part of a flood in %", partOf(t, run(t, flood, scenario.Remctl), "flood"), 23, 27)
}

// classBytes returns what a class has been offered in one direction.
func classBytes(t *testing.T, network *lab.Network, download bool, name string) (bytes float64) {
	for _, s := range labtest.Status(t, network.Router(), lab.Out) {
		for _, class := range s.Classes {
			if class.Name == name && download == (s.Direction == settings.Ingress) {
				bytes += float64(class.Bytes)
			}
		}
	}
	return bytes
}

// expectBulk runs a transfer of the first host and then one of the second, and expects only the first to be bulk.
func expectBulk(t *testing.T, network *lab.Network, route lab.Route) {
	t.Helper()
	for path, want := range [][2]float64{{0.99, 1}, {0, 0.01}} {
		route.Path = path
		bulk := classBytes(t, network, route.Download, "bulk")
		other := classBytes(t, network, route.Download, "besteffort")
		flow := labtest.Flows(t, network, lab.TCP{Route: route}, 1)
		time.Sleep(sec)
		labtest.Check(t, flow.Close())
		time.Sleep(sec)
		bulk = classBytes(t, network, route.Download, "bulk") - bulk
		other = classBytes(t, network, route.Download, "besteffort") - other
		within(t, fmt.Sprintf("the part of %+v that is bulk", route), bulk/(bulk+other), want[0], want[1])
	}
}

func TestDownloadsMirrorTheClassOfUploads(t *testing.T) {
	const (
		byNftables = `nft 'table netdev q { chain in { type filter hook ingress device in priority 0; ` +
			`ip saddr 10.0.0.1 ip dscp set cs1; }; }'`
		offload = `nft 'table inet fw { flowtable fast { hook ingress priority 1; devices = { in, out }; }; ` +
			`chain forward { type filter hook forward priority 0; meta l4proto tcp flow add @fast; }; }'`
	)
	for name, c := range map[string]struct {
		nat    bool
		script string
	}{"without conntrack": {false, byNftables}, "behind NAT and offloaded": {true, byNftables + "\n" + offload}} {
		t.Run(name, func(t *testing.T) {
			network := labtest.Network(t, lab.Config{RTTs: []time.Duration{20 * ms, 20 * ms}, NAT: c.nat})
			labtest.Shell(t, network.Router(), c.script)
			labtest.REM(t, network.Router(), lab.Out, settings.Values{
				"rate": "10mbit", "ingress-rate": "10mbit", "ingress-diffserv": "mirror", "wash": "true",
			})
			// This replaces the outgoing datapath alone.
			labtest.Set(t, network.Router(), lab.Out, settings.Values{"rate": "200mbit"})
			expectBulk(t, network, lab.Route{Download: true})
		})
	}
}

// The filter also ends the packet's way through the hook. IPv6 has no checksum for it to mend.
func TestDSCPOfAnotherFilterCounts(t *testing.T) {
	eachShaper(t, func(t *testing.T, shaper string) {
		network := labtest.Network(t, lab.Config{RTTs: []time.Duration{20 * ms, 20 * ms}})
		labtest.REM(t, network.Router(), lab.Out, settings.Values{
			"rate": "10mbit", "ingress-rate": "10mbit", "ingress-diffserv": "mirror", "shaper": shaper,
		})
		labtest.Shell(t, network.Router(), "tc filter add dev out egress prio 100 protocol ipv6 "+
			"u32 match ip6 src fd00::1 action pedit munge offset 0 u16 set 0x6200")
		expectBulk(t, network, lab.Route{IPv6: true})
		expectBulk(t, network, lab.Route{IPv6: true, Download: true})
	})
}

func TestMarksAndWashReachEverySegmentOfAGROList(t *testing.T) {
	network := labtest.Network(t, lab.Config{Offload: true})
	router := network.Router()
	labtest.Shell(t, network.Sender(), "ethtool -K out tso off tx-udp-segmentation off")
	labtest.Shell(t, network.Receiver(), `nft 'table ip seen { counter unwashed {}; `+
		`chain c { type filter hook prerouting priority 0; ip dscp != 0 counter name unwashed; }; }'`)
	labtest.REM(t, router, lab.Out, settings.Values{"rate": "20mbit", "wash": "true"})
	labtest.Shell(t, router, "ethtool -K in gro on rx-gro-list on")
	run := func() (unwashed, arrivedMarks, countedMarks float64) {
		unwashed = counted(t, network.Receiver(), "ip seen", "unwashed")
		countedMarks = float64(labtest.Status(t, router, lab.Out)[0].Marked)
		stream := labtest.Stream(t, network,
			lab.UDP{Route: lab.Route{DSCP: lab.EF}, Rate: 21 * mbit, Segments: 10, L4S: true})
		time.Sleep(sec)
		stats := stream.Take()
		countedMarks = float64(labtest.Status(t, router, lab.Out)[0].Marked) - countedMarks
		labtest.Check(t, stream.Close())
		time.Sleep(sec / 2)
		within(t, "the loss", stats.Loss(), 0, 0.01)
		unwashed = counted(t, network.Receiver(), "ip seen", "unwashed") - unwashed
		return unwashed / float64(stats.Bytes), float64(stats.Marked), countedMarks
	}
	unwashed, _, _ := run()
	within(t, "the unwashed part while remctl knows of no lists", unwashed, 0.7, 1)
	labtest.Set(t, router, lab.Out, settings.Values{"wash": "true"})
	unwashed, arrived, marks := run()
	within(t, "the unwashed part", unwashed, 0, 0)
	within(t, "the part of the counted marks that has left the queue and arrived", arrived/marks, 0.9, 1)
}
