package main

import (
	"fmt"
	"reflect"
	"regexp"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/remctl/remctl/internal/product/settings"
	"github.com/remctl/remctl/internal/product/show/top"
	"github.com/remctl/remctl/internal/product/status"
	"github.com/remctl/remctl/internal/testnet/lab"
	"github.com/remctl/remctl/internal/testnet/labtest"
	"github.com/remctl/remctl/internal/units"
)

func rulesOn(t testing.TB, namespace *lab.Namespace, device string) []settings.HostRule {
	t.Helper()
	return fromJSON[[]status.Status](t, mustRemctl(t, namespace, "status", device, "--json"))[0].HostRules
}

func hostFlags(count int) (flags []string) {
	for i := range count {
		flags = append(flags, fmt.Sprintf("--host=100.64.%d.%d,rate=1mbit,name=c%d", i>>8, i&255, i))
	}
	return flags
}

func TestSetChangesRulesOrNothing(t *testing.T) {
	namespace := labtest.Namespace(t, addVeth("wan"))
	mustRemctl(t, namespace, "attach", "wan", "--rate", "9mbit", "--host", "10.0.0.0/8,weight=2", "--host", "::1")
	mustRemctl(t, namespace, "set", "wan", "--host", "::1,none", "--host", `10.0.0.1,::2,rate=1mbit,name=Ng\, 界`)
	before := rulesOn(t, namespace, "wan")
	for rule, cause := range map[string]string{
		"10.0.0.1,weight=3": "duplicate", "10.0.0.256": "not an IP address", "::1,none": "no such rule",
		"::3,::/64": "overlaps", "::3,ingress-rate=1mbit": "ingress-rate too",
	} {
		remctl(t, namespace, "set", "wan", "--target", "9ms", "--host", "::9", "--host", rule).
			expect(t, exitUsage, rule, cause)
	}
	remctl(t, namespace, "set", "wan", "--fair=false").expect(t, exitUsage, "set host to none")
	text := mustRemctl(t, namespace, "status", "wan", "--verbose")
	for _, want := range []string{
		"10.0.0.0/8: weight 2\n", "10.0.0.1 ::2 (Ng, 界): weight 1, at most 1 Mbit/s\n", "target 5 ms",
	} {
		if !strings.Contains(text, want) {
			t.Errorf("no %q in\n%s", want, text)
		}
	}
	if after := rulesOn(t, namespace, "wan"); len(after) != 2 || !reflect.DeepEqual(after, before) {
		t.Errorf("the rules were %v, and are %v", before, after)
	}
}

func TestThousandsOfRulesOutliveThePricer(t *testing.T) {
	namespace := labtest.Namespace(t, addVeth("wan"))
	mustRemctl(t, namespace, append([]string{"attach", "wan", "--rate", "9mbit"}, hostFlags(10_000)...)...)
	labtest.Check(t, syscall.Kill(int(labtest.Status(t, namespace, "wan")[0].PricerPID), syscall.SIGKILL))
	var problem string
	labtest.Eventually(t, "it is stale", func() bool {
		problem = labtest.Status(t, namespace, "wan")[0].Problem
		return problem != ""
	})
	mustRemctl(t, namespace, strings.Fields(regexp.MustCompile("`remctl (.*)`").FindStringSubmatch(problem)[1])...)
	text, rules := mustRemctl(t, namespace, "status", "wan", "--verbose"), rulesOn(t, namespace, "wan")
	if len(rules) != 10_000 || rules[9999].Name != "c9999" || len(text) > 4000 || len(problem) > 200 {
		t.Errorf("%d rules after %.300q, and the status is %.5000s", len(rules), problem, text)
	}
}

func TestTopAndMetricsNameTheHostsBehindNAT(t *testing.T) {
	network := labtest.Network(t, lab.Config{RTTs: make([]time.Duration, 2), NAT: true})
	router, named, other := network.Router(), lab.Source(0, false).String(), lab.Source(1, false).String()
	remctl(t, router, "top", lab.Out).expect(t, exitFailure, "not attached")
	remctl(t, router, "top", lab.Out, "--interval", "61s").expect(t, exitUsage, "60s")
	d := startDaemon(t, router, "metrics = '127.0.0.1:9757'\n"+
		tableOf(lab.Out, "rate = '20mbit'", "ingress-rate = '20mbit'")+
		fmt.Sprintf("[[interface.host]]\naddress = '%s'\nname = 'tv'\n", named))
	for _, download := range []bool{false, true} {
		voice := lab.Route{Download: download, DSCP: lab.EF}
		labtest.Stream(t, network, lab.UDP{Route: voice, Rate: 2 * units.Mbit, L4S: true})
		labtest.Stream(t, network, lab.UDP{Route: lab.Route{Download: download, Path: 1}, Rate: 200 * units.Kbit})
	}

	output := mustRemctl(t, router, "top", lab.Out, "--json", "--count", "1", "--interval", "600ms")
	report := fromJSON[top.Report](t, output)
	for index, class := range []string{"voice", "besteffort"} {
		hosts := report.Directions[index].Hosts
		if len(hosts) < 2 || hosts[0].Name != "tv" || hosts[0].Address != named || hosts[0].Class != class ||
			hosts[1].Address != other || hosts[0].Flows[0].PeerAddress != lab.Address(2, false) {
			t.Errorf("the hosts are %+v", hosts)
		}
	}
	lines := mustRemctl(t, router, "top", lab.Out, "--count", "1", "--interval", "200ms")
	if !strings.Contains(lines, "out ingress host tv "+named+" (1 flow)  rate ") || strings.Contains(lines, "\x1b") {
		t.Errorf("the lines are\n%s", lines)
	}
	for _, counted := range []string{
		`host_bytes_total{direction="ingress",host="tv",`, `host_bytes_total{direction="egress",host="tv",`,
		`class_packets_total{class="voice",direction="egress",`, `l4s_packets_total{direction="ingress",`,
	} {
		above0 := regexp.MustCompile("remctl_" + regexp.QuoteMeta(counted) + `interface="out"\} [1-9]`)
		labtest.Eventually(t, "it counts "+counted, func() bool { return above0.MatchString(d.scrape()) })
	}
}
