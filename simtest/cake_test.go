//go:build sim

package simtest

import (
	"os"
	"os/exec"
	"regexp"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/remctl/remctl/internal/testnet/lab"
	"github.com/remctl/remctl/internal/testnet/labtest"
	"github.com/remctl/remctl/internal/testnet/scenario"
)

const cakeScript = `ip link add ifb4wan up type ifb
tc qdisc add dev wan root cake bandwidth 5mbit ethernet nat dual-srchost
tc qdisc add dev wan ingress
tc qdisc add dev ifb4wan root cake bandwidth 20mbit ethernet nat dual-dsthost besteffort ingress
tc filter add dev wan parent ffff: matchall action mirred egress redirect dev ifb4wan`

// TestMoveFromCAKEAndBack types the commands of docs/cake.md on a router, while TCP flows through it.
func TestMoveFromCAKEAndBack(t *testing.T) {
	page, err := os.ReadFile("../docs/cake.md")
	labtest.Check(t, err)
	blocks := regexp.MustCompile("(?s)```sh\n(.*?)\n```").FindAllStringSubmatch(string(page), -1)
	if len(blocks) != 4 {
		t.Fatalf("the page has %d blocks of commands, want 4", len(blocks))
	}
	importSettings, stopCAKE, try, detach := blocks[0][1], blocks[1][1], blocks[2][1], blocks[3][1]

	load := scenario.Row{
		Name: "move", Rate: 5 * mbit, RTTs: []time.Duration{20 * ms}, Groups: []scenario.Group{{Flows: 4}},
	}
	testbed, err := load.For(4*sec, 4*sec).Build(scenario.CAKE)
	labtest.Check(t, err)
	defer testbed.Close()
	folder := t.TempDir()
	typed := strings.NewReplacer("sudo remctl run", `exec "$REMCTL_BINARY" run`, "sudo ", "",
		"wan", lab.Out)
	shell := func(commands string) *exec.Cmd {
		command := exec.Command("sh", "-ec", `remctl() { "$REMCTL_BINARY" "$@"; }; `+typed.Replace(commands))
		command.Dir = folder
		return command
	}
	enter := func(commands string) (printed []byte) {
		t.Helper()
		if err := testbed.Shaper.Do(func() (err error) {
			printed, err = shell(commands).CombinedOutput()
			return err
		}); err != nil {
			t.Fatalf("%s: %v\n%s", commands, err, printed)
		}
		return printed
	}
	measure := func() scenario.Result {
		t.Helper()
		_, err := testbed.Measure(t.Context(), 4*sec)
		labtest.Check(t, err)
		result, err := testbed.Measure(t.Context(), 6*sec)
		labtest.Check(t, err)
		return result
	}

	enter("tc qdisc del dev wan root\n" + cakeScript)
	_, err = testbed.Run(t.Context())
	labtest.Check(t, err)
	before := measure()

	t.Logf("%s", enter(importSettings+"\ncat config.toml"))
	enter(stopCAKE)
	service := shell(try)
	labtest.Check(t, testbed.Shaper.Do(service.Start))
	defer func() { _ = service.Process.Kill() }()
	moved := measure()
	if report := string(enter("remctl status --json")); strings.Count(report, `"state":"active"`) != 2 {
		t.Errorf("both directions should be active: %s", report)
	}
	within(t, "goodput under remctl, as a share of CAKE's", moved.GoodputPct/before.GoodputPct, 0.98, 1.01)
	within(t, "delay under remctl", moved.Bulk.Mean, 0, 20)

	labtest.Check(t, service.Process.Signal(syscall.SIGINT))
	labtest.Check(t, service.Wait())
	enter(detach + "\n" + cakeScript)
	within(t, "goodput back under CAKE, as a share of the first", measure().GoodputPct/before.GoodputPct, 0.98, 1.02)
	if left := string(enter("ip link; tc qdisc; tc filter show dev wan ingress")); strings.Contains(left, "remctl") {
		t.Errorf("remctl has left something:\n%s", left)
	}
}
