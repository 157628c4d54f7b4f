//go:build sim

package simtest

import (
	"net"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/remctl/remctl/internal/product/settings"
	"github.com/remctl/remctl/internal/testnet/lab"
	"github.com/remctl/remctl/internal/testnet/labtest"
	"github.com/remctl/remctl/internal/testnet/scenario"
)

// runAfter runs a row whose network prepare has changed, and then calls inspect.
func runAfter(t *testing.T, row scenario.Row, prepare, inspect func(*lab.Network)) scenario.Result {
	t.Helper()
	return runAgainst(t, row, scenario.Remctl, prepare, inspect)
}

func runAgainst(
	t *testing.T, row scenario.Row, contender scenario.Contender, prepare, inspect func(*lab.Network),
) scenario.Result {
	t.Helper()
	testbed, err := row.Build(contender)
	labtest.Check(t, err)
	defer func() { labtest.Check(t, testbed.Close()) }()
	prepare(testbed.Network)
	result, err := testbed.Run(t.Context())
	labtest.Check(t, err)
	t.Logf("\n%s\n%s", scenario.Heading, result)
	inspect(testbed.Network)
	return result
}

func number(t *testing.T, text string) float64 {
	t.Helper()
	value, err := strconv.ParseFloat(strings.TrimSpace(text), 64)
	labtest.Check(t, err)
	return value
}

// The second host's traffic goes through the tunnel. With a replay window of 1, the peer counts every packet that
// another has overtaken.
func TestIPsecKeepsItsOrder(t *testing.T) {
	const association = `
		ip xfrm state add src $FROM dst 10.0.2.2 proto esp spi 1 mode tunnel replay-window 1 enc cipher_null ""
		ip xfrm policy add src 10.0.0.2 dst 10.0.2.2 dir $DIR tmpl src $FROM dst 10.0.2.2 proto esp mode tunnel`
	outside, inside := scenario.Group{Name: "outside", Flows: 2}, scenario.Group{Name: "inside", Host: 1, Flows: 4}
	ping := scenario.Group{Name: "ping", Kind: scenario.Call, Host: 1, Rate: 0.05 * mbit, DSCP: lab.EF}
	eachShaper(t, func(t *testing.T, shaper string) {
		for name, c := range map[string]struct {
			local  bool
			groups []scenario.Group
		}{
			"forwarded":                         {false, []scenario.Group{outside, inside, ping}},
			"from local sockets":                {true, []scenario.Group{inside, ping}},
			"from local sockets, beside others": {true, []scenario.Group{outside, inside, ping}},
		} {
			t.Run(name, func(t *testing.T) {
				tunnel := link(30*mbit, c.groups...).For(2*sec, 4*sec)
				tunnel.Local = c.local
				r := runAfter(t, tunnel.With(settings.Values{"shaper": shaper}), func(network *lab.Network) {
					near, from := network.Router(), "FROM=10.0.2.1"
					if c.local {
						near, from = network.Sender(), "FROM=10.0.1.1"
					}
					labtest.Shell(t, near, from, "DIR=out", association)
					labtest.Shell(t, network.Receiver(), from, "DIR=in", association)
				}, func(network *lab.Network) {
					replays := labtest.Shell(t, network.Receiver(),
						"awk '/InStateSeqError/ {print $2}' /proc/net/xfrm_stat")
					within(t, "overtaken packets", number(t, replays), 0, 0)
				})
				within(t, "the tunnel's part in %", group(t, r, "inside").GoodputPct, 30, 100)
			})
		}
	})
}

func TestTunnelFullOfFlowsKeepsItsShare(t *testing.T) {
	const vxlan = `ip link add vx up type vxlan id 1 local $HERE remote $THERE dstport 4789 srcport 4789 4790
		ip addr add 10.9.0.$END/24 dev vx`
	inside := scenario.Group{Name: "inside", Host: 1, Flows: 16}
	ping := scenario.Group{Name: "ping", Kind: scenario.Call, Host: 1, Rate: 0.024 * mbit}
	r := runAfter(t, link(20*mbit, scenario.Group{Name: "outside", Flows: 4}, inside, ping),
		func(network *lab.Network) {
			labtest.Shell(t, network.Receiver(), "HERE=10.0.2.2 THERE=10.0.0.1 END=2", vxlan)
			labtest.Shell(t, network.Sender(), "HERE=10.0.0.1 THERE=10.0.2.2 END=1", vxlan,
				"ip rule add from 10.0.0.2 lookup 9", "ip route add default via 10.9.0.2 table 9")
		}, func(*lab.Network) {})
	within(t, "the tunnel's Mbit/s", group(t, r, "inside").GoodputPct/5, 3.4, 8)
	within(t, "the loss of a ping inside, in %", group(t, r, "ping").LossPct, 0, 15)
}

func TestMulticastChannelIsLeftAlone(t *testing.T) {
	const packets, size, spacing = 4000, 1400, 1920 * time.Microsecond // 6 Mbit/s
	network := labtest.Network(t, lab.Config{RTTs: []time.Duration{20 * ms}})
	labtest.REM(t, network.Router(), lab.Out, settings.Values{settings.IngressRate: "20mbit", "hosts": "none"})
	labtest.Flows(t, network, lab.TCP{Route: lab.Route{Download: true}}, 16)
	labtest.Shell(t, network.Receiver(), "ip route add 224.0.0.0/4 dev in")
	channel := &net.UDPAddr{IP: net.IPv4(239, 1, 1, 1), Port: 1234}
	var viewer, station *net.UDPConn
	labtest.Check(t, network.Router().Do(func() error {
		device, err := net.InterfaceByName(lab.Out)
		if err == nil {
			viewer, err = net.ListenMulticastUDP("udp4", device, channel)
		}
		return err
	}))
	defer viewer.Close()
	labtest.Check(t, network.Receiver().Do(func() (err error) {
		station, err = net.DialUDP("udp4", nil, channel)
		return err
	}))
	defer station.Close()

	time.Sleep(3 * sec)
	go func() {
		for range packets {
			_, _ = station.Write(make([]byte, size))
			time.Sleep(spacing)
		}
	}()
	received := 0
	for ; viewer.SetDeadline(time.Now().Add(sec)) == nil; received++ {
		if _, err := viewer.Read(make([]byte, size)); err != nil {
			break
		}
	}
	within(t, "the channel's loss in %", 100-100*float64(received)/packets, 0, 1)
}

// Slowing the tbf, which takes packets out of the queue, stands for a device that is stalled or slow.
func TestRealQueueIsBoundedWithoutAPricer(t *testing.T) {
	for name, c := range map[string]struct {
		device string
		stream lab.UDP
	}{
		"stalled":                {"8bit", lab.UDP{Rate: 4.5 * mbit}},
		"slow, and offloaded":    {"1mbit", lab.UDP{Rate: 8 * mbit, Segments: 20}},
		"slow, and small frames": {"1mbit", lab.UDP{Rate: 2 * mbit, Frame: 100}},
	} {
		t.Run(name, func(t *testing.T) {
			network := labtest.Network(t, lab.Config{Offload: true})
			router := network.Router()
			labtest.Shell(t, router, `"$REMCTL_BINARY" attach out --rate 10mbit`)
			defer labtest.Shell(t, router, `"$REMCTL_BINARY" detach out`)
			labtest.Stream(t, network, c.stream)
			time.Sleep(sec)
			labtest.Check(t, syscall.Kill(int(labtest.Status(t, router, lab.Out)[0].PricerPID), syscall.SIGKILL))
			labtest.Shell(t, router, "tc qdisc change dev out root tbf burst 3k limit 125k rate "+c.device)
			time.Sleep(5 * sec)
			s := labtest.Status(t, router, lab.Out)[0]
			within(t, "the backlog in limits", float64(s.BacklogBytes)/float64(s.LimitBytes), 1, 2)
		})
	}
}
