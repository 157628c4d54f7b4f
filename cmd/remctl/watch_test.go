package main

import (
	"os"
	"strings"
	"testing"
	"time"

	"github.com/remctl/remctl/internal/product/status"
	"github.com/remctl/remctl/internal/testnet/labtest"
)

func TestWatchPrintsLinesAcrossARedial(t *testing.T) {
	t.Parallel()
	namespace := labtest.Namespace(t, addVeth("wan"))
	remctl(t, namespace, "watch", "wan").expect(t, exitFailure, "wan: not attached")
	remctl(t, namespace, "watch", "wan", "--interval", "0").expect(t, exitUsage, "interval")
	d := startDaemon(t, namespace, tableOf("wan", upLine))
	plain, asJSON := startRemctl(t, namespace, "watch", "wan", "--interval", "20ms"),
		startRemctl(t, namespace, "watch", "wan", "--interval", "20ms", "--json")
	lines := func(p *process) []string { return strings.Split(strings.TrimSpace(p.stdout.String()), "\n") }
	labtest.Eventually(t, "lines come", func() bool { return len(lines(plain)) > 1 && len(lines(asJSON)) > 1 })

	d.shell("ip link del wan")
	labtest.Eventually(t, "it misses wan", func() bool { return strings.Contains(plain.stderr.String(), "waiting") })
	count := len(lines(plain))
	d.shell(addVeth("wan"))
	labtest.Eventually(t, "it resumes", func() bool { return len(lines(plain)) > count })

	for _, p := range []*process{plain, asJSON} {
		labtest.Check(t, p.Process.Signal(os.Interrupt))
		p.wait(t).expect(t, 0)
	}
	text := plain.stdout.String()
	if strings.Contains(text, "\x1b") || !strings.Contains(text, "wan egress  active  rate") {
		t.Errorf("piped output: %q", text)
	}
	first := fromJSON[struct {
		Time time.Time `json:"time"`
		status.Status
	}](t, lines(asJSON)[0])
	if first.Time.IsZero() || first.Interface != "wan" || first.State != status.Active {
		t.Errorf("first line: %+v", first)
	}
}

func TestWatchGivesScriptsTheVerdict(t *testing.T) {
	t.Parallel()
	namespace := labtest.Namespace(t, addVeth("wan"))
	startDaemon(t, namespace, tableOf("wan", upLine))
	text := mustRemctl(t, namespace, "watch", "--json", "--count", "1", "--interval", "20ms", "--", "wan")
	lines := strings.Split(strings.TrimSpace(text), "\n")
	if len(lines) != 2 || strings.Contains(lines[0], `"verdict"`) || !strings.Contains(lines[1], `"trouble":false`) {
		t.Errorf("got %s", text)
	}
}
