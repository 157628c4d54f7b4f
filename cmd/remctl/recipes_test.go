package main

import (
	"errors"
	"net"
	"os"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/remctl/remctl/internal/product/show/top"
	"github.com/remctl/remctl/internal/testnet/lab"
	"github.com/remctl/remctl/internal/testnet/labtest"
)

// homeRouterBlocks returns the page's blocks of code in one language.
func homeRouterBlocks(t *testing.T, language string) (blocks []string) {
	page, err := os.ReadFile("../../docs/home-router.md")
	labtest.Check(t, err)
	for _, match := range regexp.MustCompile("(?s)```"+language+"\n(.*?)```").FindAllSubmatch(page, -1) {
		blocks = append(blocks, string(match[1]))
	}
	return blocks
}

// The machine stands for the devices too: it has their addresses, and an entry that makes one of them the console.
func TestRecipesForAHomeRouterWork(t *testing.T) {
	namespace := labtest.Namespace(t, addVeth("wan"), addVeth("lte"),
		"ip addr add 192.0.2.1/24 dev wan", "ip neighbour add 192.0.2.2 lladdr 02:00:00:00:00:02 dev wan",
		"for host in 1.7 1.8 2.5; do ip addr add 192.168.$host dev wan; done", "ip route add default via 192.0.2.2",
		"ip neighbour add 192.168.1.7 lladdr 02:00:5e:10:00:01 dev lte")
	mustRemctl(t, namespace, "attach", "wan", "--rate", "19mbit", "--ingress-rate", "90mbit")
	for line := range strings.Lines(strings.Join(homeRouterBlocks(t, "sh"), "")) {
		if arguments := strings.Fields(line)[2:]; arguments[0] == "set" {
			mustRemctl(t, namespace, arguments...)
		}
	}
	labtest.Shell(t, namespace, "nft -f - <<END\n"+homeRouterBlocks(t, "nft")[0]+"END",
		"nft add element netdev classes backup { 198.51.100.9 }")

	for _, c := range []struct{ from, to, class, name string }{
		{"192.168.1.7", "198.51.100.1:3074", "voice", "console"},
		{"192.168.1.8", "198.51.100.1:3074", "besteffort", ""},
		{"192.168.1.8", "198.51.100.1:8801", "video", ""},
		{"192.168.1.8", "198.51.100.1:6881", "bulk", ""},
		{"192.168.1.8", "198.51.100.9:443", "bulk", ""},
		{"192.168.2.5", "198.51.100.1:443", "besteffort", "guests"},
	} {
		stop := keepSending(t, namespace, c.from, c.to)
		labtest.Eventually(t, c.from+" to "+c.to+" is "+c.class, func() bool {
			hosts := fromJSON[top.Report](t, mustRemctl(t, namespace,
				"top", "wan", "--json", "--count", "1", "--interval", "50ms", "--host", c.from)).Directions[0].Hosts
			return len(hosts) == 1 && hosts[0].Class == c.class && hosts[0].Name+hosts[0].Group == c.name
		})
		stop()
	}

	mustRemctl(t, namespace, "detach", "wan")
	startDaemon(t, namespace, homeRouterBlocks(t, "toml")[0])
	for _, uplink := range []string{"wan", "lte"} {
		labtest.Eventually(t, uplink+" has the console's rule", func() bool {
			return strings.Contains(remctl(t, namespace, "status", uplink, "--verbose").stdout, "voice,host=console")
		})
	}
}

func keepSending(t *testing.T, namespace *lab.Namespace, from, to string) (stop func()) {
	var conn net.Conn
	labtest.Check(t, namespace.Do(func() (err error) {
		conn, err = (&net.Dialer{LocalAddr: &net.UDPAddr{IP: net.ParseIP(from)}}).Dial("udp", to)
		return err
	}))
	go func() {
		for err := error(nil); !errors.Is(err, net.ErrClosed); time.Sleep(5 * time.Millisecond) {
			_, err = conn.Write(make([]byte, 100))
		}
	}()
	return func() { _ = conn.Close() }
}
