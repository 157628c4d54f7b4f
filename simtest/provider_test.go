//go:build sim

package simtest

import (
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/remctl/remctl/internal/testnet/lab"
	"github.com/remctl/remctl/internal/testnet/labtest"
)

// recipe returns the first block of this language in the provider's page, for the lab's addresses.
func recipe(t *testing.T, language string) string {
	page, err := os.ReadFile("../docs/provider.md")
	labtest.Check(t, err)
	block := regexp.MustCompile("(?s)```" + language + "\n(.*?)```").FindSubmatch(page)[1]
	return strings.NewReplacer("100.64.0.", "10.0.0.", "sudo ", "").Replace(string(block))
}

func TestTheProvidersBridgeHoldsPlansAndTowers(t *testing.T) {
	// The second router becomes the bridge, and the receiver takes over its address.
	network := labtest.Network(t, lab.Config{Routers: 2, RTTs: []time.Duration{20 * ms, 20 * ms, 20 * ms}})
	bridge := network.Nodes[2]
	labtest.Shell(t, bridge, "ip address flush in", "ip address flush out", "ip link set in down name customers",
		"ip link set out down name uplink", recipe(t, "sh"))
	labtest.Shell(t, network.Receiver(), "ip address add 10.0.2.2/24 dev in",
		"ip route replace 10.0.0.0/24 via 10.0.2.1")
	labtest.Shell(t, network.Router(), "ip neighbour flush dev out")
	path := filepath.Join(t.TempDir(), "config.toml")
	labtest.Check(t, os.WriteFile(path, []byte(recipe(t, "toml")), 0o600))
	service := exec.Command(os.Getenv("REMCTL_BINARY"), "run", "--config", path)
	labtest.Check(t, bridge.Do(service.Start))
	defer func() { labtest.Check(t, service.Process.Signal(syscall.SIGTERM)); labtest.Check(t, service.Wait()) }()
	time.Sleep(2 * sec)

	// The sector's 60 go one to two, and the tower's 18 for uploads likewise but for the smaller plan's 5.
	for download, wanted := range map[bool][]float64{true: {20, 40, 2}, false: {5, 13, 2}} {
		var all []*lab.Flows
		for path := range wanted {
			tcp := lab.TCP{Route: lab.Route{Path: path, Download: download}, Block: 1 << 20}
			all = append(all, labtest.Flows(t, network, tcp, 2))
		}
		time.Sleep(2 * sec)
		bottleneck := lab.Bottleneck{Node: bridge, Device: "customers", Rate: mbit, Interval: sec}
		goodputs := labtest.Measure(t, bottleneck, 2*sec, all...).Goodputs
		for path, want := range wanted {
			within(t, "a customer's Mbit/s", goodputs[2*path:][:2].Sum(), 0.96*want, 1.04*want)
			labtest.Check(t, all[path].Close())
		}
	}
}
