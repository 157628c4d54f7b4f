//go:build vm

package vmtest

import (
	"os/exec"
	"testing"
)

// Each feature is asked for from a new network namespace, as the other tests do, so the kernel has
// to load its module on demand.
func TestGuestHasKernelFeatures(t *testing.T) {
	const qdisc = "tc qdisc add dev lo root "
	for _, feature := range []struct{ name, script string }{
		{"fq", qdisc + "fq"},
		{"fq_codel", qdisc + "fq_codel"},
		{"cake", qdisc + "cake"},
		{"netem", qdisc + "netem delay 1ms"},
		{"ifb", "ip link add test0 type ifb"},
		{"8021q", "ip link add test0 type veth peer test1 && ip link add link test0 name test0.7 type vlan id 7"},
		{"bonding", "ip link add test0 type bond"},
		{"wireguard", "ip link add test0 type wireguard"},
		{"tun", "ip tuntap add test0 mode tun"},
	} {
		t.Run(feature.name, func(t *testing.T) {
			command := exec.CommandContext(t.Context(), "unshare", "--net", "sh", "-c", feature.script)
			if output, err := command.CombinedOutput(); err != nil {
				t.Errorf("%s: %v\n%s", feature.script, err, output)
			}
		})
	}
}
