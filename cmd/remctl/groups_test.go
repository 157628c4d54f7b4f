package main

import (
	"fmt"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/remctl/remctl/internal/product/settings"
	"github.com/remctl/remctl/internal/product/show/top"
	"github.com/remctl/remctl/internal/product/status"
	"github.com/remctl/remctl/internal/testnet/lab"
	"github.com/remctl/remctl/internal/testnet/labtest"
	"github.com/remctl/remctl/internal/units"
)

func TestSetChangesGroupsOrNothing(t *testing.T) {
	namespace := labtest.Namespace(t, addVeth("wan"))
	mustRemctl(t, namespace, "attach", "wan", "--rate", "9mbit", "--group", "tower,rate=5mbit", "--group", "spare",
		"--host", "10.0.0.0/8,each=true,group=tower", "--host", "::1,name=old")
	remctl(t, namespace, "set", "wan", "--group", "spare,none", "--host", "old,none",
		"--group", "sector,parent=tower,rate=6mbit").expect(t, 0, `warning: wan: group: rule "sector,`)
	for rule, cause := range map[string]string{
		"tower,parent=sector": "tower in sector in tower",
		"a,parent=b":          `no group "b"`, "tower,none": `no group "tower"`,
	} {
		remctl(t, namespace, "set", "wan", "--group", "more", "--group", rule).expect(t, exitUsage, cause)
	}
	text := mustRemctl(t, namespace, "status", "wan", "--verbose")
	for _, want := range []string{
		"sector: weight 1, at most 6 Mbit/s, in group tower\n", "10.0.0.0/8, each device: weight 1, in group tower\n",
	} {
		if !strings.Contains(text, want) {
			t.Errorf("no %q in\n%s", want, text)
		}
	}
	got := fromJSON[[]status.Status](t, mustRemctl(t, namespace, "status", "wan", "--json"))[0]
	want := []settings.GroupRule{
		{Name: "tower", Rate: 5e6, Weight: 1}, {Name: "sector", Parent: "tower", Rate: 6e6, Weight: 1},
	}
	if !reflect.DeepEqual(got.GroupRules, want) || len(got.HostRules) != 1 || !got.HostRules[0].Each {
		t.Errorf("the rules are %+v and %+v", got.GroupRules, got.HostRules)
	}
}

func TestCheckListsFaultsAndWarnings(t *testing.T) {
	namespace, path := labtest.Namespace(t), filepath.Join(t.TempDir(), "c.toml")
	const valid = "group = ['a,rate=1mbit', 'b,parent=a,rate=2mbit']\n[[interface]]\nname = 'wan'\nrate = '9mbit'\n"
	labtest.Check(t, os.WriteFile(path, []byte(valid), 0o600))
	remctl(t, namespace, "run", "--check", "--config", path).expect(t, 0, `warning: wan: group: rule "b,`)
	faulty := valid + strings.Repeat("[[host]]\naddress = 'nas'\n", settings.MostFaults+1)
	labtest.Check(t, os.WriteFile(path, []byte(faulty), 0o600))
	remctl(t, namespace, "run", "--check", "--config", path).
		expect(t, exitUsage, "c.toml:6: address", "c.toml:104: address", "more faults than these 50")
}

func TestTopShowsOneHostOrGroup(t *testing.T) {
	network := labtest.Network(t, lab.Config{RTTs: make([]time.Duration, 3)})
	router, address := network.Router(), func(path int) string { return lab.Source(path, false).String() }
	mustRemctl(t, router, "attach", lab.Out, "--rate", "20mbit",
		"--group", "tower,rate=9mbit", "--group", "sector,parent=tower", "--group", "spare",
		"--host", address(0)+",name=Slow,rate=500kbit,group=sector", "--host", address(1)+",group=tower")
	for path := range 3 {
		labtest.Stream(t, network, lab.UDP{Route: lab.Route{Path: path}, Rate: 2 * units.Mbit})
	}
	labtest.Eventually(t, "drops are at the limit", func() bool {
		return labtest.Status(t, router, lab.Out)[0].Limited > 0
	})
	for name, want := range map[string][]string{
		"tower": {"sector", "tower"}, "Slow": {"sector"}, address(2): {""}, "10.0.0.2/31": {"", "tower"}, "spare": nil,
	} {
		var output string
		var d top.Direction
		labtest.Eventually(t, name+" has sent", func() bool {
			output = mustRemctl(t, router, "top", lab.Out, "--host", name,
				"--json", "--count", "1", "--interval", "300ms")
			d = fromJSON[top.Report](t, output).Directions[0]
			return want == nil || (d.Selected.Rate > 0 && len(d.Hosts) >= len(want))
		})
		var groups []string
		for _, host := range d.Hosts {
			groups = append(groups, host.Group)
		}
		if slices.Sort(groups); !slices.Equal(groups, want) || d.Selected.Name != name ||
			(name == "Slow" && d.Selected.Limit != 500*units.Kbit) {
			t.Errorf("--host %s gives %s", name, output)
		}
	}
	remctl(t, router, "top", lab.Out, "--host", "slow").expect(t, exitUsage, "did you mean Slow?")
	remctl(t, router, "top", lab.Out, "--host", "").expect(t, exitUsage, "empty")
	if text := mustRemctl(t, router, "status", lab.Out); !strings.Contains(text, "\n  limited ") {
		t.Errorf("the status is\n%s", text)
	}
}

func TestMetricsCoverEveryNamedHostAndGroup(t *testing.T) {
	const hosts, groups = 5000, 100
	d := startDaemon(t, labtest.Namespace(t, addVeth("wan")), providerConfig("wan", hosts, groups, "50mbit"))
	page := d.scrape()
	for metric, want := range map[string]int{"host": 2 * hosts, "group": 2 * groups} {
		if got := strings.Count(page, "\nremctl_"+metric+"_bytes_total{"); got != want {
			t.Errorf("%d series of kind %s, want %d", got, metric, want)
		}
	}
}

// providerConfig has customers with an IPv4 address and an IPv6 prefix each. Every tenth group holds the next nine.
func providerConfig(device string, customers, groups int, plan string) string {
	var config strings.Builder
	config.WriteString("metrics = '" + metricsAddress + "'\n" +
		tableOf(device, "hosts = 'remote'", "rate = '10gbit'", "ingress-rate = '10gbit'"))
	for i := range groups {
		fmt.Fprintf(&config, "[[interface.group]]\nname = 'g%d'\nrate = '2gbit'\ningress-rate = '2gbit'\n", i)
		if i%10 > 0 {
			fmt.Fprintf(&config, "parent = 'g%d'\n", i-i%10)
		}
	}
	for i := range customers {
		fmt.Fprintf(&config, "[[interface.host]]\naddress = ['100.64.%d.%d', '2001:db8:%x::/56']\n"+
			"name = 'account %[3]d'\ngroup = 'g%d'\nrate = '%s'\ningress-rate = '%[5]s'\n",
			i>>8, i&255, i, i%groups, plan)
	}
	return config.String()
}
