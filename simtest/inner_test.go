//go:build sim

package simtest

import (
	"testing"
	"time"

	"github.com/remctl/remctl/internal/product/settings"
	"github.com/remctl/remctl/internal/testnet/lab"
	"github.com/remctl/remctl/internal/testnet/labtest"
	"github.com/remctl/remctl/internal/testnet/scenario"
)

// tunnelKind makes one end, named tun, from $HERE4 and $HERE6 to $THERE4 and $THERE6. $END is 1 or 2.
type tunnelKind struct {
	script string
	ipv6   bool // inside
}

var tunnelKinds = map[string]tunnelKind{
	"DS-Lite":      {"ip link add tun type ip6tnl mode ipip6 local $HERE6 remote $THERE6", false},
	"6in4":         {"ip link add tun type sit local $HERE4 remote $THERE4", true},
	"IPv4 in IPv4": {"ip link add tun type ipip local $HERE4 remote $THERE4", false},
	"IPv6 in IPv6": {"ip link add tun type ip6tnl mode ip6ip6 local $HERE6 remote $THERE6", true},
	"GRE":          {"ip link add tun type gre local $HERE4 remote $THERE4 key 7 csum", false},
	"WireGuard": {`key() { printf '%032d' $(($1 * 1111)) | base64; }
		ip link add tun type wireguard
		key $END | wg set tun listen-port 51820 private-key /proc/self/fd/0 \
			peer "$(key $((3 - END)) | wg pubkey)" endpoint $THERE4:51820 allowed-ips 0.0.0.0/0`, false},
}

// dig sends all traffic between the hosts and the receiver through a tunnel from the router.
func (k tunnelKind) dig(t *testing.T, network *lab.Network) {
	hosts := map[bool]string{false: "10.0.0.0/24", true: "fd00::/120"}[k.ipv6]
	const up = "ip link set tun up mtu 1400"
	labtest.Shell(t, network.Receiver(),
		"END=2 HERE4=10.0.2.9 THERE4=10.0.2.1 HERE6=fd00:0:0:2::9 THERE6=fd00:0:0:2::1",
		"ip addr add $HERE4 dev in; ip addr add $HERE6 dev in nodad", k.script, up,
		"ip route replace "+hosts+" dev tun")
	labtest.Shell(t, network.Router(), "END=1 HERE4=10.0.2.1 THERE4=10.0.2.9 HERE6=fd00:0:0:2::1 THERE6=fd00:0:0:2::9",
		k.script, up, "ip route add "+lab.Address(2, k.ipv6).String()+" dev tun")
	labtest.Shell(t, network.Sender(), "ip link set out mtu 1400")
}

// run runs a row whose traffic goes through the tunnel, and then calls inspect.
func (k tunnelKind) run(
	t *testing.T, row scenario.Row, contender scenario.Contender, inspect func(*lab.Network),
) scenario.Result {
	t.Helper()
	row.IPv6 = k.ipv6
	return runAgainst(t, row, contender, func(network *lab.Network) { k.dig(t, network) }, func(network *lab.Network) {
		device, err := network.Router().Netlink.LinkByName("tun")
		labtest.Check(t, err)
		if counts := device.Attrs().Statistics; min(counts.RxPackets, counts.TxPackets) < 500 {
			t.Errorf("the traffic goes round the tunnel: %+v", counts)
		}
		inspect(network)
	})
}

func TestACallInATunnelDoesAsWellAsUnderCAKE(t *testing.T) {
	busy := link(10*mbit, scenario.Group{Name: "uploads", Flows: 9},
		scenario.Group{Name: "call", Kind: scenario.Call, Host: 1, Rate: 0.8 * mbit}).For(2*sec, 3*sec)
	for name, kind := range tunnelKinds {
		t.Run(name, func(t *testing.T) {
			ours := group(t, kind.run(t, busy, scenario.Remctl, func(*lab.Network) {}), "call")
			cake := group(t, kind.run(t, busy, scenario.CAKE, func(*lab.Network) {}), "call")
			within(t, "its loss in %", ours.LossPct, 0, 0)
			within(t, "its delay in ms", ours.Delay.Mean, 0, cake.Delay.Mean+1)
		})
	}
}

func TestHostsInATunnelShareAndMarksArrive(t *testing.T) {
	two := link(10*mbit, scenario.Group{Name: "few", Flows: 2, ECN: true},
		scenario.Group{Name: "many", Host: 1, Flows: 6, ECN: true}).For(2*sec, 3*sec)
	limited := two.With(settings.Values{"host": "10.0.2.1,rate=4mbit,each=true"})
	r := tunnelKinds["6in4"].run(t, limited, scenario.Remctl, func(*lab.Network) {})
	within(t, "the Mbit/s under a limit for the outer address", r.GoodputPct/10, 3.7, 4.1)

	two = two.For(5*sec, 3*sec) // after the losses of the slow start
	two.Download = true
	// The first has its marks on the inner header, and the second on the outer.
	for _, name := range []string{"DS-Lite", "GRE"} {
		r := tunnelKinds[name].run(t, two, scenario.Remctl, func(network *lab.Network) {
			statuses := labtest.Status(t, network.Router(), lab.Out)
			time.Sleep(100 * ms)
			arrived := labtest.Shell(t, network.Sender(), "nstat -asz IpExtInCEPkts | awk '/InCE/ {print $2}'")
			within(t, name+": arrived marks for each that was counted",
				number(t, arrived)/float64(statuses[len(statuses)-1].Marked), 0.97, 1.1)
		})
		within(t, "the part of the host with few flows, in %", partOf(t, r, "few"), 44, 54)
	}
}
