//go:build sim

package simtest

import (
	"net/netip"
	"strings"
	"testing"
	"time"

	"github.com/remctl/remctl/internal/product/settings"
	"github.com/remctl/remctl/internal/research/probe"
	"github.com/remctl/remctl/internal/testnet/lab"
	"github.com/remctl/remctl/internal/testnet/labtest"
	"github.com/remctl/remctl/internal/testnet/scenario"
	"github.com/remctl/remctl/internal/units"
)

// These follow lines that are unlike the benchmark's: set up wrongly, routed by rules, or kind to pings.

// followedNetwork has a line of this rate at 20 ms, which remctl follows from a ceiling down to 1 Mbit/s.
func followedNetwork(t *testing.T, rate units.Rate, ceiling, shaper string) *lab.Network {
	network := labtest.Network(t, lab.Config{Up: lab.Line{Rate: rate, Delay: 10 * ms}, Down: lab.Line{Delay: 10 * ms}})
	labtest.REM(t, network.Router(), lab.Out, settings.Values{
		"rate": ceiling, "min-rate": "1mbit", "shaper": shaper, "reflector": lab.Address(2, false).String(),
	})
	return network
}

func lightFlow(t *testing.T, network *lab.Network) *lab.Stream {
	return labtest.Stream(t, network, lab.UDP{Rate: 40 * units.Kbit, Frame: 100})
}

// sentMbit returns what the router sends in this time, in Mbit/s, and the longest queue that it holds in ms.
func sentMbit(t *testing.T, network *lab.Network, duration time.Duration) (rate, longest float64) {
	sent := func() units.Bytes {
		link, err := network.Router().Netlink.LinkByName(lab.Out)
		labtest.Check(t, err)
		return units.Bytes(link.Attrs().Statistics.TxBytes)
	}
	before, start := sent(), time.Now()
	for time.Since(start) < duration {
		time.Sleep(200 * ms)
		s := labtest.Status(t, network.Router(), lab.Out)[0]
		longest = max(longest, units.Milliseconds(s.Rate.Time(s.BacklogBytes)))
	}
	return float64(units.RateOf(sent()-before, time.Since(start)) / mbit), longest
}

func TestFollowingStartsFromAnyCeiling(t *testing.T) {
	eachShaper(t, func(t *testing.T, shaper string) {
		network := followedNetwork(t, 10*mbit, "1gbit", shaper)
		time.Sleep(2 * sec) // The pricer dozes.
		light := lightFlow(t, network)
		labtest.Flows(t, network, lab.TCP{Block: 256 << 10}, 4)
		_, longest := sentMbit(t, network, 4*sec)
		within(t, "remctl's longest queue in ms", longest, 0, 300)
		within(t, "the light flow's loss", light.Take().Loss(), 0, 0.01)
		rate, _ := sentMbit(t, network, 10*sec)
		within(t, "the rate", rate, 9.6, 10.1)
		within(t, "the light flow's delay", light.Take().Delays.Mean(), 0, 5)
	})
}

func TestFollowingDownloadsStartsFromAnyCeiling(t *testing.T) {
	network := labtest.Network(t, lab.Config{
		Up: lab.Line{Delay: 10 * ms}, Down: lab.Line{Rate: 10 * mbit, Delay: 10 * ms},
	})
	labtest.REM(t, network.Router(), lab.Out, settings.Values{
		"rate": "1gbit", "ingress-rate": "1gbit", "ingress-min-rate": "1mbit",
		"reflector": lab.Address(2, false).String(),
	})
	time.Sleep(2 * sec)
	labtest.Flows(t, network, lab.TCP{Route: lab.Route{Download: true}, Block: 256 << 10}, 4)
	time.Sleep(4 * sec)
	l := followedLine{&scenario.Testbed{Shaper: network.Router()}, t}
	within(t, "the incoming rate", l.meanRate(1, 5*sec), 9.3, 10.5)
}

func TestALowerRateLeavesNoLongQueue(t *testing.T) {
	eachShaper(t, func(t *testing.T, shaper string) {
		network := followedNetwork(t, 2*mbit, "1gbit", shaper)
		labtest.Stream(t, network, lab.UDP{Rate: 4 * mbit})
		light := lightFlow(t, network)
		time.Sleep(6 * sec)
		light.Take()
		rate, longest := sentMbit(t, network, 6*sec)
		within(t, "the light flow's delay", light.Take().Delays.Mean(), 0, 25)
		within(t, "the rate", rate, 1.8, 2.1)
		within(t, "remctl's longest queue under a flood, in ms", longest, 0, 300)
	})
}

func TestSpikesOfDelayCostAStreamNothing(t *testing.T) {
	network := followedNetwork(t, 20*mbit, "100mbit", "auto")
	stream, wire := labtest.Stream(t, network, lab.Call(lab.Route{}, 6*mbit)), network.Wire.Up
	steady, slow := wire.Line(), wire.Line()
	slow.Delay += 100 * ms
	for range 5 {
		time.Sleep(4 * sec)
		labtest.Check(t, wire.Set(slow))
		time.Sleep(sec)
		labtest.Check(t, wire.Set(steady))
	}
	time.Sleep(sec)
	within(t, "the stream's loss", stream.Take().Loss(), 0, 0.01)
}

func TestALineThatServesPingsFirstIsFollowedByUDP(t *testing.T) {
	network := labtest.Network(t, lab.Config{Routers: 2, Up: lab.Line{Delay: 10 * ms}, Down: lab.Line{Delay: 10 * ms}})
	labtest.Shell(t, network.Nodes[2],
		"tc qdisc add dev out root handle 1: prio bands 2 priomap"+strings.Repeat(" 1", 16),
		"tc qdisc add dev out parent 1:2 tbf rate 10mbit burst 1600 latency 300ms",
		"tc filter add dev out parent 1: protocol ip u32 match ip protocol 1 0xff flowid 1:1")
	reflector := netip.AddrPortFrom(lab.Address(3, false), probe.DefaultPort)
	reflectAt(t, network, reflector)
	labtest.REM(t, network.Router(), lab.Out, settings.Values{
		"rate": "100mbit", "min-rate": "1mbit", "reflector": reflector.String(),
	})
	light := lightFlow(t, network)
	labtest.Flows(t, network, lab.TCP{Block: 256 << 10}, 4)
	time.Sleep(4 * sec)
	light.Take()
	rate, _ := sentMbit(t, network, 8*sec)
	within(t, "the rate", rate, 9.5, 10.1)
	within(t, "the light flow's delay", light.Take().Delays.Mean(), 0, 6)
}

// The managed line is a backup: the main table and the firewall send the router's own packets to the other.
func TestProbesTakeTheBackupLine(t *testing.T) {
	const reflector = "198.18.0.9"
	mwan3 := []string{
		"ip rule add priority 2001 fwmark 0x100/0x3f00 lookup 1",
		"ip rule add priority 2002 fwmark 0x200/0x3f00 lookup 2",
		"ip rule add priority 3001 fwmark 0x100/0x3f00 unreachable",
		"ip rule add priority 3002 fwmark 0x200/0x3f00 unreachable",
		"nft 'table ip wan { chain own { type route hook output priority mangle; " +
			"meta mark & 0x3f00 == 0 meta mark set 0x100; }; }'",
	}
	twoMarks := append([]string{"ip rule add priority 1000 fwmark 0x210 lookup 2"}, mwan3...)
	for name, c := range map[string]struct {
		rules      []string
		mark, want string
	}{
		"by its mark":          {mwan3, "", "answering"},
		"by its source":        {[]string{"ip rule add from 10.0.2.0/24 lookup 2"}, "", "answering"},
		"with a wrong mark":    {mwan3, "0x100", "misrouted"},
		"with two marks":       {twoMarks, "", "misrouted"},
		"with one of the two":  {twoMarks, "0x200", "answering"},
		"with no rule for it":  {nil, "", "misrouted"},
		"with a mark for main": {[]string{"ip rule add fwmark 0x80000 lookup main"}, "", "misrouted"},
	} {
		t.Run(name, func(t *testing.T) {
			network := labtest.Network(t, lab.Config{})
			labtest.Shell(t, network.Receiver(), "ip address add "+reflector+" dev lo", "ip link set lo up")
			labtest.Check(t, network.Receiver().Sysctl("ipv4/conf/all/arp_ignore", "1"))
			labtest.Shell(t, network.Router(), append([]string{
				"ip link add usual up type veth peer name modem", "ip link set modem up",
				"ip address add 198.18.1.1/24 dev usual", "ip route replace default via 198.18.1.2",
				"ip route add default via 198.18.1.2 table 1",
				"ip route add default via " + lab.Address(2, false).String() + " table 2",
			}, c.rules...)...)
			command := strings.Fields("attach out --rate 20mbit --min-rate 2mbit --reflector " + reflector)
			if c.mark != "" {
				command = append(command, "--probe-mark", c.mark)
			}
			labtest.Check(t, network.Router().Do(func() error { remctl(t, command...); return nil }))
			time.Sleep(6 * sec)
			s := labtest.Status(t, network.Router(), lab.Out)[0]
			hasRemedy := strings.Contains(s.LineProblem, "--probe-mark")
			if s.Reflectors[0].State != c.want || hasRemedy != (c.want == "misrouted") {
				t.Errorf("got %+v, want %s", s.Line, c.want)
			}
		})
	}
}
