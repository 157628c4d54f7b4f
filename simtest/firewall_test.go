//go:build sim

package simtest

import (
	"fmt"
	"io"
	"net"
	"strings"
	"testing"
	"time"

	"github.com/remctl/remctl/internal/product/settings"
	"github.com/remctl/remctl/internal/testnet/lab"
	"github.com/remctl/remctl/internal/testnet/labtest"
	"github.com/remctl/remctl/internal/units"
)

// counted returns the bytes of a named nftables counter. Its packets would depend on offload.
func counted(t *testing.T, namespace *lab.Namespace, table, name string) (bytes float64) {
	t.Helper()
	_, listing, _ := strings.Cut(labtest.Shell(t, namespace, "nft list counter "+table+" "+name), "bytes ")
	_, err := fmt.Sscan(listing, &bytes)
	labtest.Check(t, err)
	return bytes
}

// delivered returns the rate at which flows deliver frames over some time, in Mbit/s.
func delivered(duration time.Duration, groups ...*lab.Flows) (rates []float64) {
	total := func(flows *lab.Flows) (bits float64) {
		for _, progress := range flows.Progress() {
			bits += 8 * float64(progress.Delivered)
		}
		return bits
	}
	for _, flows := range groups {
		rates = append(rates, -total(flows))
	}
	time.Sleep(duration)
	for index, flows := range groups {
		rates[index] = (rates[index] + total(flows)) / duration.Seconds() / 1e6
	}
	return rates
}

// routerRuleset is a home router's, with flow offloading.
const routerRuleset = `nft -f - <<'END'
table netdev early {
	counter entered {}
	counter blocked {}
	chain enter {
		type filter hook ingress device out priority -500
		counter name entered
		meta l4proto udp counter name blocked drop
	}
	counter left {}
	chain leave { type filter hook egress device in priority 0; counter name left; }
}
table inet fw {
	counter slow {}
	flowtable fast { hook ingress priority 0; devices = { in, out }; }
	chain forward { type filter hook forward priority 0; counter name slow; meta l4proto tcp flow add @fast; }
}
END`

func TestREADMEAttachBesideAFirewall(t *testing.T) {
	network := labtest.Network(t, lab.Config{
		NAT: true, Offload: true,
		Up:   lab.Line{Rate: 20 * mbit, Delay: 10 * ms, Buffer: 200 * ms},
		Down: lab.Line{Rate: 100 * mbit, Delay: 10 * ms, Buffer: 200 * ms},
	})
	router := network.Router()
	labtest.Shell(t, router, routerRuleset)
	entered := -counted(t, router, "netdev early", "entered")
	labtest.Shell(t, router, `"$REMCTL_BINARY" attach out --rate 19mbit --ingress-rate 92mbit`)
	down := labtest.Flows(t, network, lab.TCP{Route: lab.Route{Download: true}, Block: 1 << 20}, 4)
	up := labtest.Flows(t, network, lab.TCP{Block: 1 << 18}, 2)
	time.Sleep(3 * sec)
	rates := delivered(3*sec, down, up)
	within(t, "the download in Mbit/s", rates[0], 82, 93)
	within(t, "the upload in Mbit/s", rates[1], 14, 19.2) // The ACKs of the download take 4.
	within(t, "the download's extra RTT in ms", units.Milliseconds(down.ExtraRTT(0)), 0, 25)

	labtest.Shell(t, network.Receiver(), "for i in 1 2 3; do bash -c 'echo >/dev/udp/10.0.0.1/9'; done")
	time.Sleep(200 * ms)
	entered += counted(t, router, "netdev early", "entered")
	within(t, "blocked datagrams", counted(t, router, "netdev early", "blocked")/(20+8+1), 3, 3)
	within(t, "bytes at the egress chain for each at the ingress chain",
		counted(t, router, "netdev early", "left")/entered, 0.98, 1.02)
	within(t, "the share of bytes that missed the flowtable", counted(t, router, "inet fw", "slow")/entered, 0, 0.01)
}

// Each script sets up one end of a link named wan, over $DEV from $HERE to $THERE. $END is 1 or 2.
var wanKinds = map[string]string{
	"vlan":   "ip link add link $DEV name wan type vlan id 7",
	"trunk":  "ip link add link $DEV name wan type vlan id 7",
	"bridge": "ip link add wan type bridge; ip link set $DEV master wan",
	"gre":    "ip link add wan type gre local $HERE remote $THERE",
	"vxlan":  "ip link add wan type vxlan id 1 dstport 4789 local $HERE remote $THERE",
	"ipsec": `ip link add wan up type dummy; ip addr add 10.9.0.$END/32 dev wan
		for way in "src $HERE dst $THERE" "src $THERE dst $HERE"; do
			ip xfrm state add $way proto esp spi 1 mode tunnel enc cipher_null "" auth digest_null ""
		done
		ip xfrm policy add dir out dst 10.9.0.$((3 - END)) tmpl src $HERE dst $THERE proto esp mode tunnel
		ip xfrm policy add dir in src 10.9.0.$((3 - END)) tmpl src $THERE dst $HERE proto esp mode tunnel
		ip route add 10.9.0.$((3 - END)) via $THERE src 10.9.0.$END`,
}

// The return path must leave a packet as it was: with its tag, its security path, and with or without a header.
func TestChainsRunOnEveryKindOfLink(t *testing.T) {
	const size = 500_000
	for kind, script := range wanKinds {
		t.Run(kind, func(t *testing.T) {
			router, far := overLink(t, script)
			device := "wan"
			if kind == "trunk" || kind == "ipsec" {
				device = lab.Out
			}
			labtest.Shell(t, router, fmt.Sprintf(`nft 'table netdev early { counter entered {};
				chain enter { type filter hook ingress device %s priority 0; counter name entered; }; }'`, device))
			entered := -counted(t, router, "netdev early", "entered")
			labtest.REM(t, router, device, settings.Values{settings.IngressRate: "10mbit"})

			start := time.Now()
			download(t, router, far, "10.9.0.2:80", size)
			within(t, "the time in s", time.Since(start).Seconds(), 0.4, 0.8)
			time.Sleep(200 * ms)
			entered += counted(t, router, "netdev early", "entered")
			if kind == "ipsec" {
				entered /= 2 // the kernel shows the hook each packet before and after decryption
			}
			within(t, "bytes at the chain for each that was sent", entered/size, 1, 1.2)
		})
	}
}

// overLink returns two namespaces, 10.9.0.1 and 10.9.0.2, that one of wanKinds joins.
func overLink(t *testing.T, script string) (router, far *lab.Namespace) {
	network := labtest.Network(t, lab.Config{})
	const finish = "ip addr replace 10.9.0.$END/24 dev wan; ip link set wan up"
	labtest.Shell(t, network.Router(), "DEV=out HERE=10.0.2.1 THERE=10.0.2.2 END=1", script, finish)
	labtest.Shell(t, network.Receiver(), "DEV=in HERE=10.0.2.2 THERE=10.0.2.1 END=2", script, finish)
	return network.Router(), network.Receiver()
}

// A packet of an IPsec tunnel passes the ingress hook twice, but has crossed the line once.
func TestIncomingIPsecIsChargedOnce(t *testing.T) {
	const size = 500_000
	router, far := overLink(t, wanKinds["ipsec"])
	labtest.REM(t, router, lab.Out, settings.Values{settings.IngressRate: "10mbit"})
	download(t, router, far, "10.9.0.2:80", size)
	within(t, "bytes shaped for each that was sent", float64(labtest.Status(t, router, lab.Out)[0].Bytes)/size, 1, 1.25)
}

// download fetches so many bytes over TCP.
func download(t *testing.T, client, server *lab.Namespace, address string, size int) {
	t.Helper()
	var listener net.Listener
	labtest.Check(t, server.Do(func() (err error) {
		listener, err = net.Listen("tcp", address)
		return err
	}))
	defer listener.Close()
	go func() {
		if conn, err := listener.Accept(); err == nil {
			_, _ = conn.Write(make([]byte, size))
			_ = conn.Close()
		}
	}()
	labtest.Check(t, client.Do(func() error {
		conn, err := net.DialTimeout("tcp", address, 5*sec)
		if err != nil {
			return err
		}
		defer conn.Close()
		_ = conn.SetDeadline(time.Now().Add(10 * sec))
		_, err = io.ReadFull(conn, make([]byte, size))
		return err
	}))
}

func TestAttachWarnsOfAFlowtableThatGoesRound(t *testing.T) {
	namespace := labtest.Namespace(t,
		"ip link add eth up type veth peer name far", "ip link add link eth name wan up type vlan id 7",
		"nft 'table inet fw { flowtable fast { hook ingress priority 0; devices = { eth }; }; }'")
	for device, want := range map[string]bool{"wan": true, "eth": false} {
		output := labtest.Shell(t, namespace, `"$REMCTL_BINARY" attach --dry-run --rate 10mbit `+device)
		warned := strings.Contains(output, "flowtable inet fw fast") && strings.Contains(output, "attach to eth")
		if warned != want {
			t.Errorf("attaching to %s says:\n%s", device, output)
		}
	}
}
