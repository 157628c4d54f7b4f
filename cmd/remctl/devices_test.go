package main

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/remctl/remctl/internal/product/show/top"
	"github.com/remctl/remctl/internal/testnet/lab"
	"github.com/remctl/remctl/internal/testnet/labtest"
	"github.com/remctl/remctl/internal/units"
)

func TestADeviceIsOneRowWithItsNameAndClass(t *testing.T) {
	const mac = "02:00:5e:10:00:01"
	network := labtest.Network(t, lab.Config{RTTs: make([]time.Duration, 3), NAT: true})
	router, leases := network.Router(), filepath.Join(t.TempDir(), "dhcp leases")
	labtest.Check(t, os.WriteFile(leases, []byte("0 "+mac+" 10.0.0.1 tab\x1b[2Jlet *\n"), 0o600))
	// The first host is a neighbour. The other two lie behind a router with the same MAC address.
	labtest.Shell(t, network.Sender(), "ip link set out address "+mac, "ip addr add fd00::1/128 dev out nodad")
	labtest.Shell(t, router, "ip route add 10.0.0.1 dev in", "ip route add fd00::1 dev in")
	mustRemctl(t, router, "attach", lab.Out, "--rate", "20mbit", "--ingress-rate", "20mbit", "--leases", leases,
		"--ingress-diffserv", "mirror", "--class", "video,host="+mac)
	for _, route := range []lab.Route{{}, {IPv6: true}, {Path: 1}, {Path: 2}} {
		labtest.Stream(t, network, lab.UDP{Route: route, Rate: units.Mbit})
		// The sender asks for the router in the name of its first packet, which must not be a routed host's.
		labtest.Eventually(t, "the first host is a neighbour", func() bool {
			return strings.Contains(labtest.Shell(t, router, "ip neighbour show 10.0.0.1"), mac)
		})
	}
	hosts := func(arguments ...string) []top.Host {
		arguments = append([]string{"top", lab.Out, "--json", "--count", "1", "--interval", "200ms"}, arguments...)
		return fromJSON[top.Report](t, mustRemctl(t, router, arguments...)).Directions[0].Hosts
	}
	for _, name := range []string{mac, "tab?[2Jlet"} {
		labtest.Eventually(t, "top shows the device as "+name, func() bool {
			all := hosts("--host", name)
			return len(all) == 1 && all[0].FlowCount >= 2 && all[0].Address == "10.0.0.1" && all[0].MAC == mac &&
				all[0].Name == "tab?[2Jlet" && all[0].Class == "video"
		})
	}
	if routed := hosts("--host", "10.0.0.2/31"); len(routed) != 2 || routed[0].Class != "besteffort" {
		t.Errorf("the hosts behind it are %+v", routed)
	}
	labtest.Eventually(t, "history has the name", func() bool {
		return strings.Contains(mustRemctl(t, router, "history", lab.Out, "--json"), `"busiest_host":"tab?[2Jlet"`)
	})

	mustRemctl(t, router, "set", lab.Out, "--host", strings.ToUpper(mac)+",name=child", "--class", "video,none",
		"--class", "bulk,host=child", "--ingress-diffserv", "besteffort")
	remctl(t, router, "set", lab.Out, "--host", "child,none").expect(t, exitUsage, `"bulk,host=child"`, "no host")
	labtest.Eventually(t, "the rules hold", func() bool {
		all := hosts("--host", "child")
		return len(all) == 1 && all[0].Address == mac && all[0].Class == "bulk"
	})
	text := mustRemctl(t, router, "status", lab.Out, "--verbose") + mustRemctl(t, router, "status", lab.Out, "--json")
	for _, want := range []string{mac + " (child)", "bulk,host=child\n", `"` + mac + `"`, `"class_rules"`} {
		if !strings.Contains(text, want) {
			t.Errorf("no %q in\n%s", want, text)
		}
	}
}
