package main

import (
	"encoding/json"
	"os/exec"
	"regexp"
	"strings"
	"syscall"
	"testing"
	"unicode"
	"unicode/utf8"

	"github.com/vishvananda/netlink"

	"github.com/remctl/remctl/internal/product/status"
	"github.com/remctl/remctl/internal/testnet/lab"
	"github.com/remctl/remctl/internal/testnet/labtest"
	"github.com/remctl/remctl/tcctl"
)

func TestStatusWithNothingAttached(t *testing.T) {
	t.Parallel()
	namespace := wanNamespace(t, "tc qdisc add dev wan clsact")
	text, list := mustRemctl(t, namespace, "status"), mustRemctl(t, namespace, "status", "--json")
	if !strings.HasPrefix(text, "No interface") || list != "[]\n" {
		t.Errorf("it prints %q and %q", text, list)
	}
	remctl(t, namespace, "status", "wan").expect(t, exitInactive, "wan: not attached")
	got := remctl(t, namespace, "status", "nosuch", "--json")
	if got.expect(t, exitInactive, "no such interface"); got.stdout != "[]\n" {
		t.Errorf("it prints %q", got.stdout)
	}
}

func TestStatusKeepsItsPromisesToScripts(t *testing.T) {
	t.Parallel()
	namespace := labtest.Namespace(t, "ip link add wan type veth peer name modem") // down, so that nothing is counted
	mustRemctl(t, namespace, "attach", "wan", "--rate", "20mbit", "--shaper", "htb", "--period", "8ms")
	objects := fromJSON[[]map[string]json.RawMessage](t, mustRemctl(t, namespace, "status", "wan", "--json"))
	promised := fromJSON[map[string]json.RawMessage](t, `{"interface":"wan", "direction":"egress", "state":"active",
		"law":"rem", "shaper":"htb", "qdisc":"htb", "rate_bps":20000000, "target_ms":5, "period_ms":8, "phi":1.001,
		"ecn":true, "fair":true, "marking":"spaced", "limit_bytes":250000,
		"settings":{"period":"8ms","rate":"20mbit","shaper":"htb"},
		"price":0, "probability":0, "backlog_bytes":0, "backlog_packets":0, "delay_ms":0,
		"packets":0, "bytes":0, "marked":0, "dropped":0, "overflowed":0, "policed":0, "light":0}`)
	for key, want := range promised {
		if got := objects[0][key]; string(got) != string(want) {
			t.Errorf("%s is %s, want %s", key, got, want)
		}
	}
	if pid := fromJSON[int](t, string(objects[0]["pricer_pid"])); len(objects) != 1 || !labtest.IsPricer(pid) {
		t.Errorf("there are %d objects, and the pricer is %d", len(objects), pid)
	}
	text := mustRemctl(t, namespace, "status")
	if !strings.HasPrefix(text, "wan egress (upload): idle\n") || !strings.Contains(text, "htb at 20 Mbit/s") {
		t.Errorf("for people it prints\n%s", text)
	}
}

var printedCommand = regexp.MustCompile("(?s)problem .*? `remctl ([^\n]*)`\n")

// followRemedy types the command that a stale status suggests into a shell.
func followRemedy(t *testing.T, namespace *lab.Namespace, stale outcome) {
	t.Helper()
	stale.expect(t, exitInactive)
	match := printedCommand.FindStringSubmatch(stale.stdout)
	if match == nil {
		t.Fatalf("there is no remedy in\n%s", stale.stdout)
	}
	own := remctlCommand(t)
	shell := exec.Command("bash", "-c", `"$0" `+match[1], own.Path)
	shell.Env = append(own.Environ(), "LC_ALL=C.UTF-8")
	startProcess(t, namespace, shell).wait(t).expect(t, 0)
}

func TestStatusNamesDamageAndARemedyThatWorks(t *testing.T) {
	t.Parallel()
	namespace := wanNamespace(t)
	arguments := []string{"attach", "wan", "--rate", "1 Mbit", "--ingress-rate", "2mbit"}
	mustRemctl(t, namespace, arguments...)
	attached := labtest.Snapshot(t, namespace)
	for script, phrase := range map[string]string{
		"tc qdisc del dev wan root":                     "replaced by another root qdisc (noqueue)",
		"tc qdisc replace dev wan root handle 1: pfifo": "replaced by another root qdisc (pfifo)",
		"tc filter del dev wan egress":                  "REM filter has been removed",
		"tc filter del dev wan ingress":                 "redirects incoming traffic has been removed",
		"tc qdisc del dev wan clsact":                   "REM filter has been removed",
	} {
		labtest.Shell(t, namespace, script)
		got := remctl(t, namespace, "status", "wan")
		if !strings.Contains(strings.Join(strings.Fields(got.stdout), " "), phrase) {
			t.Errorf("after %s it prints\n%s", script, got.stdout)
		}
		mustRemctl(t, namespace, "status")
		followRemedy(t, namespace, got)
		mustRemctl(t, namespace, "status", "wan")
		labtest.ExpectSnapshot(t, namespace, attached, 1)
	}
}

func TestRemedyCleansUpWhatCannotBeMended(t *testing.T) {
	t.Parallel()
	namespace := wanNamespace(t)
	bare := labtest.Snapshot(t, namespace)
	for _, damage := range []struct{ flags, script string }{
		{"", "tc qdisc del dev wan root"},
		{"--rate 1mbit --replace", "tc filter del dev wan egress"},
	} {
		labtest.Shell(t, namespace, wanFIFO)
		mustRemctl(t, namespace, strings.Fields("attach wan "+damage.flags)...)
		labtest.Shell(t, namespace, damage.script)
		followRemedy(t, namespace, remctl(t, namespace, "status", "wan"))
		labtest.ExpectSnapshot(t, namespace, bare, 0)
	}
}

func TestOddNamesStayText(t *testing.T) {
	t.Parallel()
	for _, name := range []string{"-x", "--all", "help", `a'"\$(b);*`, "\x1b[31mred", "größe\u202e", "\xff\xfe"} {
		namespace := labtest.Namespace(t)
		labtest.Check(t, namespace.Netlink.LinkAdd(&netlink.Veth{
			LinkAttrs: netlink.LinkAttrs{Name: name}, PeerName: "far",
		}))
		output := mustRemctl(t, namespace, "attach", "--ingress-rate", "1mbit", "--dry-run", "--", name)
		output += mustRemctl(t, namespace, "attach", "--ingress-rate", "1mbit", "--", name)
		report := fromJSON[[]status.Status](t, mustRemctl(t, namespace, "status", "--json"))[0]
		if report.Interface != string([]rune(name)) || !labtest.IsPricer(int(report.PricerPID)) {
			t.Fatalf("%q has the status %+v", name, report)
		}

		labtest.Check(t, syscall.Kill(int(report.PricerPID), syscall.SIGKILL))
		labtest.Eventually(t, "it is stale", func() bool {
			return labtest.Status(t, namespace, name)[0].State == status.Stale
		})
		stale := remctl(t, namespace, "status", "--", name)
		followRemedy(t, namespace, stale)
		output += stale.stdout + mustRemctl(t, namespace, "status", "--", name) +
			mustRemctl(t, namespace, "detach", "--", name)
		output += remctl(t, namespace, "set", "--ecn", "--", name).stderr
		if !utf8.ValidString(output) ||
			strings.ContainsFunc(output, func(r rune) bool { return r != '\n' && !unicode.IsPrint(r) }) {
			t.Errorf("%q prints as %q", name, output)
		}
	}
}

func TestIFBIsNotToBeNamed(t *testing.T) {
	t.Parallel()
	namespace := wanNamespace(t)
	mustRemctl(t, namespace, "attach", "wan", "--ingress-rate", "1mbit")
	wan, err := namespace.Netlink.LinkByName("wan")
	labtest.Check(t, err)
	for _, command := range []string{"attach", "status", "detach"} {
		remctl(t, namespace, command, tcctl.IFBName(wan.Attrs().Index)).expect(t, exitFailure,
			"incoming traffic of wan")
	}
}
