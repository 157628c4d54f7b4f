package main

import (
	"fmt"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/remctl/remctl/internal/product/status"
	"github.com/remctl/remctl/internal/testnet/lab"
	"github.com/remctl/remctl/internal/testnet/labtest"
)

func TestExistingQdiscsAreLeftAlone(t *testing.T) {
	t.Parallel()
	for kind, script := range map[string]string{
		"tbf": "ip link add wan up type veth peer name modem; " + wanFIFO,
		"htb": `ip link add wan up type veth peer name modem
			tc qdisc add dev wan root handle 1: htb default 1
			tc class add dev wan parent 1: classid 1:1 htb rate 10mbit
			tc qdisc add dev wan parent 1:1 handle 2: pfifo limit 200`,
		"pfifo_fast": "ip link add wan up type veth peer name modem; tc qdisc add dev wan root handle 1: pfifo_fast",
		"mq": "ip link add wan up numtxqueues 4 type veth peer name modem numrxqueues 4; " +
			"tc qdisc add dev wan root handle 1: mq",
	} {
		t.Run(kind, func(t *testing.T) {
			namespace := labtest.Namespace(t, script)
			const show = "tc -details qdisc show dev wan | grep -v -e clsact -e overhead; tc class show dev wan"
			qdiscs, listing := labtest.Shell(t, namespace, show), labtest.Listing(t, namespace)
			got := mustRemctl(t, namespace, "attach", "wan")
			if !strings.HasPrefix(got, "wan: attached\n  now managing the queue of its "+kind) {
				t.Errorf("attach prints %q", got)
			}
			mustRemctl(t, namespace, "set", "wan", "--target", "20p")
			report := labtest.Status(t, namespace, "wan")[0]
			if now := labtest.Shell(t, namespace, show); now != qdiscs || report.State != status.Active ||
				report.Qdisc != kind || report.Shaper != "none" {
				t.Errorf("status is %+v with\n%s\nwant\n%s", report, now, qdiscs)
			}
			mustRemctl(t, namespace, "detach", "wan")
			if now := labtest.Listing(t, namespace); now != listing || labtest.IsPricer(int(report.PricerPID)) {
				t.Errorf("the pricer is left, or\n%s\nwant\n%s", now, listing)
			}
		})
	}
}

func TestRefusalsExplainAndChangeNothing(t *testing.T) {
	t.Parallel()
	namespace := wanNamespace(t, wanFIFO, "ip tuntap add idle mode tun")
	before := labtest.Snapshot(t, namespace)
	for line, phrase := range map[string]string{
		"attach nosuch":           "nosuch: no such interface",
		"attach wan:1":            "wan:1: no such interface",
		"attach modem":            "modem: it has no queue to manage (its qdisc is noqueue); give --rate",
		"attach idle":             "idle: it is down",
		"attach wan --rate 1mbit": "give --replace",
		"set wan --target 9ms":    "wan: not attached; run `remctl attach wan` first",
		"background-pricer 1 2":   "for remctl's own use",
	} {
		remctl(t, namespace, strings.Fields(line)...).expect(t, exitFailure, phrase)
	}
	labtest.ExpectSnapshot(t, namespace, before, 0)
}

func TestReplaceDiscardsAConfiguredQdisc(t *testing.T) {
	t.Parallel()
	namespace := wanNamespace(t)
	bare := labtest.Snapshot(t, namespace)
	for _, command := range []string{"attach", "set"} {
		labtest.Shell(t, namespace, wanFIFO)
		mustRemctl(t, namespace, "attach", "wan")
		remctl(t, namespace, command, "wan", "--rate", "1mbit").expect(t, exitFailure, "(tbf 1:)", "--replace")
		mustRemctl(t, namespace, command, "wan", "--rate", "1mbit", "--replace")
		if report := labtest.Status(t, namespace, "wan")[0]; report.State != status.Active || report.Qdisc == "tbf" {
			t.Errorf("status is %+v", report)
		}
		mustRemctl(t, namespace, "detach", "wan")
		labtest.ExpectSnapshot(t, namespace, bare, 0)
	}
}

func TestDryRunPrintsStepsAndMakesNone(t *testing.T) {
	t.Parallel()
	namespace := wanNamespace(t)
	mustRemctl(t, namespace, "attach", "modem", "--rate", "10mbit")
	before := labtest.Listing(t, namespace)
	for line, phrase := range map[string]string{
		"attach wan --rate 1mbit --ingress-rate 2mbit": "would redirect incoming traffic",
		"attach wan --rate 1mbit --foreground":         "would price in this process",
		"set modem --rate 3mbit":                       "at 3 Mbit/s",
		"detach modem":                                 "would bring back the default root qdisc of modem",
		"detach --all":                                 "would stop pricing modem",
	} {
		got := mustRemctl(t, namespace, strings.Fields(line+" --dry-run")...)
		if !strings.Contains(got, phrase) || strings.Count("\n"+got, "\nwould ") != strings.Count(got, "\n") {
			t.Errorf("%s prints\n%s", line, got)
		}
	}
	report := labtest.Status(t, namespace, "modem")[0]
	now := labtest.Listing(t, namespace)
	if now != before || report.State != status.Active || report.Rate != 10e6 ||
		len(labtest.Pricers(t, namespace)) != 1 {
		t.Errorf("status is %+v with\n%s", report, now)
	}
}

// directionsOf sums up an interface's status, as in "egress 5 Mbit/s active".
func directionsOf(t *testing.T, namespace *lab.Namespace, name string) string {
	t.Helper()
	var directions []string
	for _, report := range labtest.Status(t, namespace, name) {
		directions = append(directions, fmt.Sprint(report.Direction, " ", report.Rate, " ", report.State))
	}
	return strings.Join(directions, ", ")
}

func TestSetAddsAndRemovesRates(t *testing.T) {
	t.Parallel()
	namespace := wanNamespace(t)
	bare := labtest.Snapshot(t, namespace)
	mustRemctl(t, namespace, "attach", "wan", "--ingress-rate", "8mbit", "--target", "9ms")
	pid := labtest.Status(t, namespace, "wan")[0].PricerPID
	for _, step := range []struct{ flags, want string }{
		{"--ecn=false", "ingress 8 Mbit/s active"},
		{"--rate 100kbit --overhead 8", "egress 100 kbit/s active, ingress 8 Mbit/s active"},
		{"--ingress-rate none --rate 400gbit", "egress 400 Gbit/s active"},
		{"--rate none --ingress-rate 7mbit", "ingress 7 Mbit/s active"},
		{"--rate 6mbit --ingress-rate none --ecn=auto", "egress 6 Mbit/s active"},
	} {
		mustRemctl(t, namespace, strings.Fields("set wan "+step.flags)...)
		if got := directionsOf(t, namespace, "wan"); got != step.want {
			t.Fatalf("after set %s: %s, want %s", step.flags, got, step.want)
		}
	}
	attached := labtest.Snapshot(t, namespace)
	remctl(t, namespace, "set", "wan", "--rate", "none").expect(t, exitFailure, "no queue", "`remctl detach wan`")
	labtest.ExpectSnapshot(t, namespace, attached, 1)

	time.Sleep(2500 * time.Millisecond) // by now only the pricer can have kept the new direction active
	report := labtest.Status(t, namespace, "wan")[0]
	if report.State != status.Active || report.PricerPID != pid ||
		report.Settings.Flags() != " --rate=6mbit --target=9ms --overhead=8" {
		t.Errorf("status is %+v", report)
	}
	mustRemctl(t, namespace, "detach", "wan")
	labtest.ExpectSnapshot(t, namespace, bare, 0)
}

func TestDeviceThatIsDownCanBeShaped(t *testing.T) {
	t.Parallel()
	namespace := labtest.Namespace(t, "ip link add wan type veth peer name modem")
	mustRemctl(t, namespace, "attach", "wan", "--rate", "1mbit", "--ingress-rate", "2mbit")
	labtest.Shell(t, namespace, "ip link set wan up")
	if got := directionsOf(t, namespace, "wan"); got != "egress 1 Mbit/s active, ingress 2 Mbit/s active" {
		t.Error(got)
	}
}

func TestManyInterfaces(t *testing.T) {
	t.Parallel()
	const count = 12
	namespace := labtest.Namespace(t,
		fmt.Sprintf("for i in $(seq %d); do ip link add fifteen-chars$i up type veth peer name far$i; done", count))
	bare := labtest.Snapshot(t, namespace)
	for index := 1; index <= count; index++ {
		mustRemctl(t, namespace, "attach", fmt.Sprint("fifteen-chars", index), "--ingress-rate",
			fmt.Sprint(index, "mbit"))
	}
	statuses := fromJSON[[]status.Status](t, mustRemctl(t, namespace, "status", "--json"))
	isWrong := func(s status.Status) bool {
		return s.State != status.Active || s.Interface != fmt.Sprint("fifteen-chars", float64(s.Rate)/1e6)
	}
	if len(statuses) != count || slices.ContainsFunc(statuses, isWrong) {
		t.Errorf("status is %+v", statuses)
	}
	mustRemctl(t, namespace, "detach", "--all")
	labtest.ExpectSnapshot(t, namespace, bare, 0)
}

func TestDetachSucceedsWithNothingToRemove(t *testing.T) {
	t.Parallel()
	namespace := wanNamespace(t)
	for _, argument := range []string{"wan", "nosuch", "--all"} {
		if got := mustRemctl(t, namespace, "detach", argument); !strings.HasSuffix(got, ": nothing to detach\n") {
			t.Errorf("detach %s prints %q", argument, got)
		}
	}
}

func TestRacingAttachesGiveOneAttachment(t *testing.T) {
	t.Parallel()
	namespace := wanNamespace(t)
	arguments := []string{"attach", "wan", "--rate", "1mbit", "--ingress-rate", "2mbit"}
	mustRemctl(t, namespace, arguments...)
	attached := labtest.Snapshot(t, namespace)
	mustRemctl(t, namespace, "detach", "wan")
	var racers []*process
	for range 8 {
		racers = append(racers, startRemctl(t, namespace, arguments...))
	}
	for _, racer := range racers {
		racer.wait(t).expect(t, 0)
	}
	if pids := labtest.Pricers(t, namespace); len(pids) != 1 {
		t.Errorf("the pricers are %v", pids)
	}
	labtest.ExpectSnapshot(t, namespace, attached, 1)
}

func TestPricerKeepsNothingOfItsCaller(t *testing.T) {
	t.Parallel()
	namespace := wanNamespace(t, wanFIFO)
	reader, writer, err := os.Pipe()
	labtest.Check(t, err)
	defer reader.Close()
	defer writer.Close()
	command := remctlCommand(t, "attach", "wan")
	command.Dir, command.Stdin, command.ExtraFiles = t.TempDir(), reader, []*os.File{writer, writer, writer}
	command.WaitDelay = 5 * time.Second // as with ssh, the wait lasts until the output pipes close
	startProcess(t, namespace, command).wait(t).expect(t, 0)

	pid := labtest.Status(t, namespace, "wan")[0].PricerPID
	held := labtest.Shell(t, namespace, fmt.Sprintf(`cd /proc/%d; readlink cwd fd/0 fd/1 fd/2; cut -d' ' -f6,7 stat; `+
		`readlink fd/* | grep pipe || true`, pid))
	if want := fmt.Sprintf("/\n/dev/null\n/dev/null\n/dev/null\n%d 0\n", pid); held != want {
		t.Errorf("its folder, streams, session, terminal and pipes are\n%swant\n%s", held, want)
	}
}

func TestAttachSaysWhatIsInForceAndWhatIsGone(t *testing.T) {
	t.Parallel()
	namespace := labtest.Namespace(t, addVeth("wan"))
	for _, step := range [][2]string{
		{"attach wan --rate 19mbit --ingress-rate 92mbit --target 9ms", "wan: attached\n" +
			"  now shaping outgoing traffic to 19 Mbit/s and incoming to 92 Mbit/s; target 9ms\n" +
			"  check it under load with `remctl status wan`\n"},
		{"attach wan --ingress-rate 90mbit",
			"wan: attached\n  now shaping incoming traffic to 90 Mbit/s; target 5ms\n" +
				"  removed the outgoing shaper (19 Mbit/s), --target=9ms\n"},
		{"status wan", "wan ingress (download): idle\n"},
	} {
		if got := mustRemctl(t, namespace, strings.Fields(step[0])...); !strings.HasPrefix(got, step[1]) {
			t.Errorf("%s prints\n%s", step[0], got)
		}
	}
}
