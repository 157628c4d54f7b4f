package main

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/remctl/remctl/internal/testnet/labtest"
)

// everything lists what a service could leave behind.
const everything = "ip -o link | cut -d: -f2; tc qdisc show"

func TestServiceFollowsDevices(t *testing.T) {
	t.Parallel()
	namespace := labtest.Namespace(t)
	d := startDaemon(t, namespace, tableOf("wan", upLine, downLine)+tableOf("ppp*", `rate = "5mbit"`))
	d.awaitLog(`msg="waiting for it to appear" interface=wan`)
	d.awaitNotice("WATCHDOG=1")

	d.shell(addVeth("wan"))
	d.awaitServed(wanUp, wanDown)
	d.shell("ip link set wan down", "ip link set wan up")
	d.awaitServed(wanUp, wanDown)
	d.shell("ip link del wan", addVeth("wan"))
	d.awaitServed(wanUp, wanDown)
	d.shell("ip link set wan down", "ip link set wan name ppp7 up")
	d.awaitServed("ppp7 egress 5 Mbit/s")
	d.shell("ip link set ppp7 down", "ip link set ppp7 name lan up")
	d.awaitServed()
	d.shell("ip link set lan down", "ip link set lan name wan up")
	d.awaitServed(wanUp, wanDown)
	d.shell("ip link del wan")
	labtest.Eventually(t, "the IFB devices are gone", func() bool {
		return !strings.Contains(d.shell("ip link"), "remctl")
	})
	if count := d.logged("repairing"); count > 0 {
		t.Errorf("%d repairs, though nothing was damaged", count)
	}
}

func TestServiceWaitsForAQueue(t *testing.T) {
	t.Parallel()
	d := startDaemon(t, labtest.Namespace(t, "ip tuntap add wan mode tun"), tableOf("wan"))
	d.shell("ip link set wan up")
	d.awaitServed("wan egress 0 bit/s")
	if d.logged("level=ERROR") > 0 {
		t.Error("a device that is down was reported as a failure")
	}
}

func TestServiceLeavesTheHostAsFound(t *testing.T) {
	t.Parallel()
	namespace := labtest.Namespace(t, addVeth("wan"), addVeth("lan"))
	mustRemctl(t, namespace, "attach", "lan", "--rate", "1mbit")
	before := labtest.Shell(t, namespace, everything)
	d := startDaemon(t, namespace, tableOf("w*", upLine, downLine))
	if d.shell(everything) == before {
		t.Fatal("ready before it had attached")
	}
	d.stop()
	if after := d.shell(everything); after != before {
		t.Errorf("before:\n%safter:\n%s", before, after)
	}
	mustRemctl(t, namespace, "status", "lan")
}

func TestServiceOutlivesAFailingInterface(t *testing.T) {
	t.Parallel()
	namespace := labtest.Namespace(t, addVeth("lan"), addVeth("wan"), "tc qdisc add dev lan root handle 1: pfifo")
	metrics := "metrics = '" + metricsAddress + "'\n"
	d := startDaemon(t, namespace, metrics+tableOf("?an", upLine))
	d.awaitServed(wanUp)
	d.awaitLog("give replace = true")
	if !strings.Contains(d.scrape(), "remctl_failing_interfaces 1\n") ||
		!strings.Contains(d.shell("tc qdisc show dev lan"), "pfifo 1:") {
		t.Error("lan should be failing, and keep its qdisc")
	}
	d.reload(metrics+tableOf("?an", upLine, "replace = true"), true)
	d.awaitServed(wanUp, "lan egress 10 Mbit/s")
	if !strings.Contains(d.scrape(), "remctl_failing_interfaces 0\n") {
		t.Error("lan still counts as failing")
	}
}

func TestServiceUnshapesAnInterfaceThatIsLeftWithoutAQueue(t *testing.T) {
	t.Parallel()
	namespace := labtest.Namespace(t, addVeth("wan"), addVeth("byhand"))
	before := labtest.Shell(t, namespace, everything)
	mustRemctl(t, namespace, "attach", "byhand", "--rate", "1mbit")
	d := startDaemon(t, namespace, tableOf("wan", upLine)+tableOf("byhand"))
	d.awaitServed(wanUp)
	d.reload(tableOf("wan")+tableOf("byhand"), true)
	d.awaitServed()
	d.awaitLog("no queue to manage")
	if after := d.shell(everything); after != before {
		t.Errorf("before:\n%safter:\n%s", before, after)
	}
	d.reload(tableOf("wan", upLine), true)
	d.awaitServed(wanUp)
}

func TestReloadTouchesOnlyWhatChanged(t *testing.T) {
	t.Parallel()
	namespace := labtest.Namespace(t, addVeth("wan"), addVeth("faster"), addVeth("old"), addVeth("new"))
	d := startDaemon(t, namespace, tableOf("wan", upLine)+tableOf("faster", upLine)+tableOf("old", upLine))
	// Any attach loads the HTB classifier anew, and so changes its id.
	const filters = "tc filter show dev wan; tc filter show dev wan egress"
	before := d.shell(filters)
	d.reload("metrics = '"+metricsAddress+"'\n"+
		tableOf("wan", upLine)+tableOf("faster", `rate = "30mbit"`)+tableOf("new", upLine), true)
	directions := []string{wanUp, "faster egress 30 Mbit/s", "new egress 10 Mbit/s"}
	d.awaitServed(directions...)
	if after := d.shell(filters); after != before || d.logged("attached interface=wan") != 1 {
		t.Errorf("wan was touched:\n%s\n%s", before, after)
	}

	d.reload(tableOf("wan", `rat = "1mbit"`), false)
	d.awaitLog(`config.toml:3: unknown key`)
	d.awaitServed(directions...)
	if !strings.Contains(d.scrape(), "remctl_config_valid 0\n") {
		t.Error("the metrics hide the invalid file")
	}
	d.reload("", true)
	d.awaitServed()
	if _, err := fetchIn(namespace, "http://"+metricsAddress); err == nil {
		t.Error("the endpoint is still open")
	}
}

func TestServiceAdoptsAfterACrash(t *testing.T) {
	t.Parallel()
	namespace := labtest.Namespace(t, addVeth("wan"), addVeth("old"), addVeth("gone"))
	d := startDaemon(t, namespace, tableOf("[!_]*", upLine, downLine))
	const program = "tc filter show dev wan egress"
	before := d.shell(program)
	d.crash()
	got := remctl(t, namespace, "status", "wan")
	if got.code != exitInactive || !strings.Contains(got.stdout, "systemctl restart rem-aqm") {
		t.Errorf("after the crash: %+v", got)
	}
	d.shell("ip link del gone")

	d = startDaemon(t, namespace, tableOf("wan", upLine, downLine))
	d.awaitServed(wanUp, wanDown)
	if after := d.shell(program); after != before {
		t.Errorf("the program was replaced:\n%s\n%s", before, after)
	}
	if links := d.shell("ip -o link"); strings.Count(links, "remctl") != 1 {
		t.Errorf("only wan should have an IFB:\n%s", links)
	}
}

func TestServiceLetsGoOfDeletedInterfaces(t *testing.T) {
	t.Parallel()
	d := startDaemon(t, labtest.Namespace(t), "metrics = '"+metricsAddress+"'\n"+tableOf("wan", upLine, downLine))
	heldByBPF := func() int {
		return strings.Count(d.shell(fmt.Sprintf("ls -l /proc/%d/fd 2>&1 || true", d.Process.Pid)), "bpf-")
	}
	for range 3 {
		d.shell(addVeth("wan"))
		d.awaitServed(wanUp, wanDown)
		d.scrape()
		labtest.Eventually(t, "it holds programs and maps", func() bool { return heldByBPF() > 0 })
		d.shell("ip link del wan")
		labtest.Eventually(t, "it holds none", func() bool { return heldByBPF() == 0 })
	}
}

func TestCommandsKeepOffTheService(t *testing.T) {
	t.Parallel()
	namespace := labtest.Namespace(t, addVeth("wan"))
	before := labtest.Shell(t, namespace, everything)
	mustRemctl(t, namespace, "attach", "wan", "--rate", "1mbit")
	d := startDaemon(t, namespace, tableOf("wan", upLine))
	for _, command := range []string{"attach wan --rate 2mbit", "set wan --rate 2mbit", "detach wan"} {
		remctl(t, namespace, strings.Fields(command)...).expect(t, exitFailure, "wan: the service",
			"configuration file")
	}
	remctl(t, namespace, "run", "--config", d.path).expect(t, exitFailure, "another `remctl run`")
	plan := mustRemctl(t, namespace, "detach", "--all", "--dry-run")
	if !strings.Contains(plan, "would stop the service") {
		t.Errorf("the dry run says:\n%s", plan)
	}
	d.awaitServed(wanUp)

	got := remctl(t, namespace, "detach", "--all")
	got.expect(t, 0, "the service had to stop")
	d.wait(t).expect(t, 0)
	if after := d.shell(everything); after != before {
		t.Errorf("before:\n%safter:\n%s", before, after)
	}
}

func TestCheckNeedsNoRoot(t *testing.T) {
	t.Parallel()
	labtest.NeedRoot(t)
	path := filepath.Join(t.TempDir(), "config.toml")
	check := func(config string) outcome {
		labtest.Check(t, os.WriteFile(path, []byte(config), 0o600))
		command := remctlCommand(t, "run", "--check", "--config", path)
		unprivileged := exec.Command("setpriv",
			append([]string{"--bounding-set=-all", "--inh-caps=-all"}, command.Args...)...)
		unprivileged.Env = command.Env
		return startProcess(t, nil, unprivileged).wait(t)
	}
	check(tableOf("wan", upLine)).expect(t, 0)
	check(tableOf("wan", `rate = "10mbps"`)).expect(t, exitUsage, path+":3: rate:")
}

func TestServiceCatchesUpAfterLostEvents(t *testing.T) {
	t.Parallel()
	d := startDaemon(t, labtest.Namespace(t, addVeth("lan")), tableOf("wan", upLine))
	d.signal(syscall.SIGSTOP)
	d.shell("seq 1000 9000 | sed 's/^/link set lan mtu /' | ip -batch -", addVeth("wan"))
	d.signal(syscall.SIGCONT)
	d.awaitLog("netlink events were lost")
	d.awaitServed(wanUp)
	d.shell("ip link del wan", addVeth("wan"))
	d.awaitServed(wanUp)
}
