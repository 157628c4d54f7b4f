package main

import (
	"math"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/remctl/remctl/internal/research/stability"
	"github.com/remctl/remctl/internal/testnet/lab"
	"github.com/remctl/remctl/internal/testnet/labtest"
)

func analysisOf(t *testing.T, namespace *lab.Namespace, line string) stability.Analysis {
	t.Helper()
	return fromJSON[stability.Analysis](t, mustRemctl(t, namespace, strings.Fields("stability --json "+line)...))
}

func TestStabilityFromTheTheoremsTerms(t *testing.T) {
	got := analysisOf(t, nil, "--g 0.5 --a 2 --lambda 4")
	if math.Abs(got.MaxDelayS-0.355559324) > 1e-9 || got.Proven != nil {
		t.Errorf("got %+v", got)
	}
	for rtt, want := range map[string]string{"355ms": "  proven stable", "356ms": "  not proven",
		"1s": "none, until a is below 1/RTT"} {
		got := mustRemctl(t, nil, "stability", "--g", "0.5", "--a", "2", "--lambda", "4", "--rtt", rtt)
		if !strings.Contains(got, want) {
			t.Errorf("want %q in\n%s", want, got)
		}
	}
}

func TestStabilityReadsLiveSettings(t *testing.T) {
	namespace := labtest.Namespace(t, "ip link add wan up type veth peer name modem")
	const traffic = " --rtt 30ms --flows 8"
	remctl(t, namespace, strings.Fields("stability wan"+traffic)...).expect(t, exitFailure, "wan: not attached")
	mustRemctl(t, namespace, "attach", "wan", "--rate", "20mbit", "--ingress-rate", "90mbit", "--overhead", "30",
		"--phi", "1.01")
	for live, typed := range map[string]string{
		"wan":                         "--rate 20mbit",
		"wan --ingress":               "--rate 90mbit",
		"wan --ingress --rate 50mbit": "--rate 50mbit",
		"wan --gamma 0.002":           "--rate 20mbit --gamma 0.002",
	} {
		got, want := analysisOf(t, namespace, live+traffic),
			analysisOf(t, nil, typed+" --overhead 30 --phi 1.01"+traffic)
		if got.Loop != want.Loop {
			t.Errorf("%s gives %+v, and %s gives %+v", live, got.Loop, typed, want.Loop)
		}
	}
	mustRemctl(t, namespace, "set", "wan", "--law", "red")
	remctl(t, namespace, strings.Fields("stability wan"+traffic)...).expect(t, exitUsage, "not law red")
}

// The manual's network file is saved as on Windows.
func TestStabilityManualIsTrue(t *testing.T) {
	page, err := os.ReadFile("../../docs/stability.md")
	labtest.Check(t, err)
	blocks := strings.Split(string(page), "```")
	t.Chdir(t.TempDir())
	var commands int
	for _, block := range blocks {
		if text, found := strings.CutPrefix(block, "toml\n"); found {
			labtest.Check(t, os.WriteFile("net.toml", []byte("\ufeff"+strings.ReplaceAll(text, "\n", "\r\n")), 0o600))
		} else if text, found := strings.CutPrefix(block, "console\n$ remctl "); found {
			line, want, _ := strings.Cut(text, "\n")
			if got := mustRemctl(t, nil, strings.Fields(line)...); got != want {
				t.Errorf("%s prints\n%s", line, got)
			}
			commands++
		}
	}
	if commands == 0 {
		t.Error("the page has no examples")
	}
}

func TestStabilityPlots(t *testing.T) {
	for name, want := range map[string]string{"region.svg": "at d = 20 ms", "region.PNG": "\x89PNG",
		"region.pdf": "%PDF"} {
		path := filepath.Join(t.TempDir(), name)
		analysisOf(t, nil, "--rate 100mbit --rtt 20ms --flows 50 --plot "+path)
		if image, err := os.ReadFile(path); !strings.Contains(string(image), want) {
			t.Errorf("%s lacks %q: %v", name, want, err)
		}
	}
}

func TestStabilityRefusesBadInput(t *testing.T) {
	const link = "--rate 10mbit --rtt 20ms --flows 4 "
	for line, want := range map[string]string{
		"":                                    "there is nothing to check",
		"--g 1 --a 1":                         "--lambda is missing",
		"--g 0 --a 1 --lambda 1":              `g: "0" is out of range`,
		"--g 1 --a NaN --lambda 1":            `a: "NaN" is out of range`,
		"--g 1 --a 1 --lambda 1 --rate 1mbit": "--rate cannot be combined",
		"--rtt 20ms --flows 4":                "rate is missing",
		"--rate 10mbit --flows 4":             "rtt is missing",
		"--rate 10mbit --rtt 20ms":            "flows is missing",
		link + "--source cubic":               "not one of reno, vegas",
		link + "--law rem-rate":               "only with a fixed step",
		link + "--gamma 1e-320":               "too small",
		link + "--ingress":                    "needs the name of a managed interface",
		link + "--plot region.txt":            "does not end in .svg",
		"--network absent.toml":               "absent.toml: no such file",
		"--network absent.toml --flows 4":     "--flows cannot be combined",
	} {
		remctl(t, nil, strings.Fields("stability "+line)...).expect(t, exitUsage, want)
	}
}
