package main

import (
	"strings"
	"testing"

	"github.com/urfave/cli/v2"

	"github.com/remctl/remctl/internal/product/settings"
	"github.com/remctl/remctl/internal/testnet/lab"
	"github.com/remctl/remctl/internal/testnet/labtest"
)

// wanNamespace has a device called wan, whose qdisc is noqueue unless the commands change that.
func wanNamespace(t *testing.T, commands ...string) *lab.Namespace {
	t.Helper()
	return labtest.Namespace(t,
		append([]string{"ip link add wan up type veth peer name modem", "ip link set modem up"}, commands...)...)
}

const wanFIFO = "tc qdisc add dev wan root handle 1: tbf rate 10mbit burst 5k limit 250k"

func TestEveryCommandHasHelpWithExamples(t *testing.T) {
	t.Parallel()
	var check func(path string, subcommands []*cli.Command)
	check = func(path string, subcommands []*cli.Command) {
		help := mustRemctl(t, nil, strings.Fields(path+" --help")...)
		_, examples, _ := strings.Cut(help, "Example")
		if len(subcommands) == 0 && !strings.Contains(examples, "remctl"+path) {
			t.Errorf("remctl%s has no examples:\n%s", path, help)
		}
		for _, command := range subcommands {
			if listed := strings.Contains(help, "\n   "+command.Name+" "); listed == command.Hidden {
				t.Errorf("%s is listed: %t", command.Name, listed)
			} else if listed {
				check(path+" "+command.Name, command.Subcommands)
			}
		}
	}
	check("", commands())
}

func TestHelpAfterTheInterfaceRunsNothing(t *testing.T) {
	t.Parallel()
	namespace := wanNamespace(t)
	before := labtest.Snapshot(t, namespace)
	help := mustRemctl(t, namespace, "attach", "wan", "--rate", "1mbit", "-h")
	labtest.ExpectSnapshot(t, namespace, before, 0)
	for _, setting := range settings.All() {
		if !strings.Contains(help, "--"+setting.Name+" ") {
			t.Errorf("the help lacks %s", setting.Name)
		}
	}
	if strings.Index(help, "--rate value") > strings.Index(help, "--gamma value") {
		t.Error("the laws' constants come before the everyday settings")
	}
}

func TestExamplesWork(t *testing.T) {
	t.Parallel()
	namespace := wanNamespace(t, "ip tuntap add eth0 mode tap", "tc qdisc add dev eth0 root pfifo")
	for _, command := range []*cli.Command{attachCommand(), setCommand(), statusCommand(), detachCommand()} {
		_, examples, _ := strings.Cut(command.Description, "Examples:")
		for _, example := range strings.Split(examples, "  remctl ")[1:] {
			example, _, _ = strings.Cut(example, "  ") // its explanation
			mustRemctl(t, namespace, strings.Fields(example)...)
		}
	}
}

func TestVersion(t *testing.T) {
	t.Parallel()
	got := mustRemctl(t, nil, "--version")
	if len(strings.Fields(got)) != 3 || !strings.HasPrefix(got, "remctl version ") {
		t.Errorf("it prints %q", got)
	}
}

func TestNoCommandShowsHelp(t *testing.T) { remctl(t, nil).expect(t, exitUsage, "COMMANDS:") }

func TestMistakesExitTwoAndChangeNothing(t *testing.T) {
	t.Parallel()
	namespace := wanNamespace(t, wanFIFO)
	mustRemctl(t, namespace, "attach", "modem", "--rate", "10mbit")
	before := labtest.Snapshot(t, namespace)
	for line, phrase := range map[string]string{
		"frob":                                   `no command "frob"`,
		"attach":                                 "IFACE is missing",
		"attach wan modem":                       `unexpected argument "modem"`,
		"attach wan --ecn false":                 "--ecn=false",
		"attach wan --ecn=maybe":                 "neither true nor false",
		"attach wan --dry-run=3":                 `"3" is not a valid value for --dry-run`,
		"attach wan --rat 1mbit":                 "no flag --rat",
		"attach wan --rate":                      "--rate needs a value",
		"attach wan --rate --replace":            "--rate needs a value",
		"attach wan --rate=":                     "not a rate",
		"attach wan --rate 20":                   "has no unit",
		"attach wan --rate 20Mbps":               "20mbit for bits per second, or 160mbit",
		"attach wan --rate 99kbit":               "from 100kbit to 400gbit",
		"attach wan --ingress-rate 401gbit":      "from 100kbit to 400gbit",
		"attach wan --phi 1":                     "greater than 1",
		"attach wan --phi NaN":                   "greater than 1",
		"attach wan --gamma -1":                  "greater than 0",
		"attach wan --period 0":                  "from 500us to 500ms",
		"attach wan --target 0":                  "above 0",
		"attach wan --target 5":                  "a time (5ms), packets (20p) or bytes (30kb)",
		"attach wan --law codel":                 "not one of rem,",
		"attach wan --max-p 0.1":                 "law rem does not use",
		"attach wan --overhead 8":                "give rate or ingress-rate too",
		"attach wan --foreground --phi 0":        "greater than 1",
		"set modem":                              "nothing to change",
		"set modem --rate 0":                     "or none",
		"set modem --rate 5mbit --limit 1ms":     "above the target",
		"set modem --rate 5mbit --target 50000p": "the longest queue",
		"status wan modem":                       "unexpected argument",
		"detach":                                 "either an interface or --all",
		"detach modem --all":                     "either an interface or --all",
		"detach modem wan":                       "unexpected argument",
		"demo now":                               "unexpected argument",
		"demo --rate 2gbit":                      "from 1mbit to 1gbit",
		"demo --rate 20mbps":                     "ambiguous",
		"demo --rtt 0":                           "from 1ms to 500ms",
		"demo --rtt 20":                          "not a time",
		"demo --flows 0":                         "from 1 to 500",
		"demo --flows many":                      `"many" is not a valid value for --flows`,
	} {
		got := remctl(t, namespace, strings.Fields(line)...)
		if got.code != exitUsage || !strings.Contains(got.stderr, phrase) || strings.Count(got.stderr, "\n") != 1 ||
			got.stdout != "" {
			t.Errorf("remctl %s gives %+v, want one line with %q", line, got, phrase)
		}
	}
	labtest.ExpectSnapshot(t, namespace, before, 1)
	if given := labtest.Status(t, namespace, "modem")[0].Settings.Flags(); given != " --rate=10mbit" {
		t.Errorf("the settings are now%s", given)
	}
}

func TestFlagsGoBeforeOrAfterTheInterface(t *testing.T) {
	t.Parallel()
	namespace := wanNamespace(t)
	for _, line := range []string{
		"--rate 5mbit --ecn=false --fair wan", "wan --rate 5mbit --ecn=false", "--fair wan --rate=5MBIT -ecn=off",
		"--ecn=no --rate 5Mbit/s -- wan",
	} {
		mustRemctl(t, namespace, "attach", "wan", "--rate", "9mbit", "--fair=false")
		mustRemctl(t, namespace, strings.Fields("attach "+line)...)
		if got := labtest.Status(t, namespace, "wan")[0]; got.Rate != 5e6 || got.ECN || !got.Fair {
			t.Errorf("attach %s gives %+v", line, got)
		}
	}
}
