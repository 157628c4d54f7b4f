package main

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/remctl/remctl/internal/product/status"
	"github.com/remctl/remctl/internal/testnet/lab"
	"github.com/remctl/remctl/internal/testnet/labtest"
	"github.com/remctl/remctl/internal/units"
)

// awaitControl waits for a half second in which the link is full, marks are made and the queue is short.
func (d *daemon) awaitControl(after string, rate units.Rate) status.Status {
	d.t.Helper()
	d.awaitServed(fmt.Sprint(lab.Out, " egress ", rate))
	var last status.Status
	labtest.Eventually(d.t, "control has returned after "+after, func() bool {
		first, start := labtest.Status(d.t, d.namespace, lab.Out)[0], time.Now()
		time.Sleep(500 * time.Millisecond)
		last = labtest.Status(d.t, d.namespace, lab.Out)[0]
		carried := units.RateOf(units.Bytes(last.Bytes-first.Bytes), time.Since(start))
		return carried > 0.7*rate && carried < 1.3*rate && last.Marked > first.Marked && last.Price > 0 &&
			max(first.DelayMS, last.DelayMS) < 25
	})
	return last
}

func TestServiceKeepsControlUnderLoad(t *testing.T) {
	t.Parallel()
	network := labtest.Network(t, lab.Config{RTTs: []time.Duration{10 * time.Millisecond}})
	d := startDaemon(t, network.Router(), tableOf(lab.Out, upLine))
	labtest.Flows(t, network, lab.TCP{ECN: true}, 4)
	d.awaitControl("the start", 10*units.Mbit)

	labtest.Shell(t, network.Receiver(), "ip link del in",
		"ip link add in up type veth peer name out netns "+strconv.Itoa(d.Process.Pid),
		"ip address add 10.0.2.2/24 dev in", "ip route add default via 10.0.2.1")
	d.shell("ip link set out up", "ip address add 10.0.2.1/24 dev out")
	d.awaitControl("a redial", 10*units.Mbit)

	faster := tableOf(lab.Out, `rate = "20mbit"`)
	d.reload(faster, true)
	d.awaitControl("a reload", 20*units.Mbit)
	d.reload("[[interface]\n", false)
	before := d.awaitControl("a broken reload", 20*units.Mbit)

	const sent = "tc -s qdisc show dev out root | awk '/Sent/ { print $2; exit }'"
	sentBefore, start := fromJSON[units.Bytes](t, d.shell(sent)), time.Now()
	d.crash()
	d = startDaemon(t, network.Router(), faster)
	after := d.awaitControl("a crash", 20*units.Mbit)
	// A new program or qdisc would count from zero, and a gap in shaping would let far more through.
	carried := units.RateOf(fromJSON[units.Bytes](t, d.shell(sent))-sentBefore, time.Since(start))
	if after.Packets <= before.Packets || carried < 10*units.Mbit || carried > 22*units.Mbit {
		t.Errorf("across the crash: %v, and from %d to %d packets", carried, before.Packets, after.Packets)
	}
}

// prometheusTool returns the path of prometheus or promtool.
func prometheusTool(t *testing.T, name string) string {
	t.Helper()
	path, err := exec.Command("../../packaging/find-prometheus", name).Output()
	if err != nil {
		t.Skipf("needs %s, in PATH or from apt: %v", name, err)
	}
	return strings.TrimSpace(string(path))
}

func TestPrometheusSeesAPrice(t *testing.T) {
	t.Parallel()
	network := labtest.Network(t, lab.Config{})
	prometheus, promtool := prometheusTool(t, "prometheus"), prometheusTool(t, "promtool")
	d := startDaemon(t, network.Router(), "metrics = '"+metricsAddress+"'\n"+tableOf(lab.Out, upLine))
	labtest.Flows(t, network, lab.TCP{ECN: true}, 4)

	folder := t.TempDir()
	scrapes := fmt.Sprintf("scrape_configs: [{job_name: remctl, scrape_interval: 500ms, static_configs: [{targets: "+
		"[%q]}]}]", metricsAddress)
	labtest.Check(t, os.WriteFile(folder+"/prometheus.yml", []byte(scrapes), 0o600))
	startProcess(t, network.Router(), exec.Command(prometheus, "--config.file", folder+"/prometheus.yml",
		"--storage.tsdb.path", filepath.Join(folder, "data"), "--web.listen-address", "127.0.0.1:9090"))

	lint := exec.Command(promtool, "check", "metrics")
	lint.Stdin = strings.NewReader(d.scrape())
	if output, err := lint.CombinedOutput(); err != nil {
		t.Errorf("promtool: %v\n%s", err, output)
	}
	positive := regexp.MustCompile(`"direction":"egress".*"interface":"out".*"value":`)
	for deadline := time.Now().Add(time.Minute); ; time.Sleep(200 * time.Millisecond) {
		answer, err := fetchIn(network.Router(), "http://127.0.0.1:9090/api/v1/query?query=remctl_price%3E0")
		if positive.MatchString(answer) {
			t.Log(answer)
			return
		}
		if time.Now().After(deadline) {
			t.Fatal(answer, err)
		}
	}
}
