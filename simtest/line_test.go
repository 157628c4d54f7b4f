//go:build sim

package simtest

import (
	"net"
	"strings"
	"testing"
	"time"

	"github.com/remctl/remctl/internal/product/settings"
	"github.com/remctl/remctl/internal/testnet/lab"
	"github.com/remctl/remctl/internal/testnet/labtest"
)

// packetsLetThrough floods a device with small packets, on which the framing weighs most, and returns
// how many leave in a second.
func packetsLetThrough(t *testing.T, namespace *lab.Namespace, device, address string) float64 {
	var socket net.Conn
	labtest.Check(t, namespace.Do(func() (err error) {
		socket, err = net.Dial("udp", address+":9")
		return err
	}))
	defer socket.Close()
	flood := func(duration time.Duration) float64 {
		for end := time.Now().Add(duration); time.Now().Before(end); time.Sleep(20 * ms) {
			for range 8 {
				_, _ = socket.Write(make([]byte, 58)) // with pppoa-vcmux, exactly two ATM cells
			}
		}
		link, err := namespace.Netlink.LinkByName(device)
		labtest.Check(t, err)
		return float64(link.Attrs().Statistics.TxPackets)
	}
	before, start := flood(300*ms), time.Now()
	return (flood(sec) - before) / time.Since(start).Seconds() // a full socket makes the flood last longer
}

func TestLineChargesWhatCAKEDoes(t *testing.T) {
	namespace := labtest.Namespace(t, "ip link add wan up type veth peer name modem", "ip link set modem up",
		"ip address add 198.18.0.1/24 dev wan", "ip neighbour add 198.18.0.2 dev wan lladdr 02:00:00:00:00:02",
		"ip link add tunnel up type gre local 198.18.0.1 remote 198.18.0.2", "ip address add 198.18.1.1/24 dev tunnel")
	for device, address := range map[string]string{"wan": "198.18.0.2", "tunnel": "198.18.1.2"} {
		for _, words := range []string{"docsis", "pppoe-ptm ether-vlan", "pppoa-vcmux"} {
			labtest.Shell(t, namespace, "tc qdisc add dev "+device+" root cake bandwidth 200kbit "+words)
			want := packetsLetThrough(t, namespace, device, address)
			labtest.Shell(t, namespace, "tc qdisc del dev "+device+" root")
			for _, shaper := range []string{"edt", "htb"} {
				if shaper == "htb" && device == "wan" && words == "pppoa-vcmux" {
					continue // the overhead is negative, which HTB gets right only for full frames
				}
				detach, err := namespace.REM(device, settings.Values{
					"rate": "200kbit", "line": strings.ReplaceAll(words, " ", ","), "shaper": shaper, "fair": "false",
					"limit": "200ms", // a longer queue would block the sender
					"gamma": "1e-30", // no early drops, so that the queue never runs empty
				})
				labtest.Check(t, err)
				got := packetsLetThrough(t, namespace, device, address)
				labtest.Check(t, detach())
				within(t, device+", "+words+", "+shaper+": packets as a share of CAKE's", got/want, 0.96, 1.04)
			}
		}
	}
}
