package main

import (
	"strings"
	"testing"
	"time"

	"github.com/remctl/remctl/internal/testnet/labtest"
)

func TestServiceRepairs(t *testing.T) {
	t.Parallel()
	const ifb = `$(ip -o link | grep -o 'remctl[0-9a-f]*')`
	for name, damage := range map[string]string{
		"root replaced":  "tc qdisc replace dev wan root handle 1: pfifo",
		"root deleted":   "tc qdisc del dev wan root",
		"egress flushed": "tc filter del dev wan egress",
		"redirect gone":  "tc filter del dev wan ingress",
		"clsact deleted": "tc qdisc del dev wan clsact",
		"IFB down":       "ip link set " + ifb + " down",
		"IFB deleted":    "ip link del " + ifb,
		"IFB unshaped":   "tc qdisc replace dev " + ifb + " root handle 1: pfifo",
	} {
		t.Run(name, func(t *testing.T) {
			d := startDaemon(t, labtest.Namespace(t, addVeth("wan")), tableOf("wan", upLine, downLine))
			d.shell(damage)
			d.awaitLog("repairing")
			d.awaitServed(wanUp, wanDown)
		})
	}
}

func TestServiceDoesNotFight(t *testing.T) {
	t.Parallel()
	d := startDaemon(t, labtest.Namespace(t, addVeth("wan")), tableOf("wan", upLine))
	// A network manager that insists on its qdisc.
	start := time.Now()
	for time.Since(start) < 2*time.Second {
		d.shell("tc qdisc replace dev wan root handle 1: pfifo")
		time.Sleep(10 * time.Millisecond)
	}
	d.awaitServed(wanUp)
	// The pauses double from a quarter of a second, so a seventh repair would come after 15 s.
	if count := d.logged("msg=repairing"); count < 2 || count > 6 || d.logged("repair postponed") == 0 {
		t.Errorf("%d repairs in %v", count, time.Since(start))
	}
}

func TestOddNamesStayTextInTheService(t *testing.T) {
	t.Parallel()
	d := startDaemon(t, labtest.Namespace(t), "metrics = '"+metricsAddress+"'\n"+tableOf("x*", upLine))
	for index, name := range []string{"x\"\\{", "x\x1b[2J", "x\xff", "x\xfe", "xé"} {
		d.shell("ip link add '" + name + "' up type veth peer name peer" + string(rune('a'+index)))
	}
	labtest.Eventually(t, "all are attached", func() bool { return d.logged("msg=attached") == 5 })
	page := d.scrape()
	for _, label := range []string{`x\"\\{`, "x\x1b[2J", "x%FF", "x%FE", "xé"} {
		if !strings.Contains(page, `remctl_active{direction="egress",interface="`+label+`"} 1`) {
			t.Errorf("no series for %q in\n%s", label, page)
		}
	}
	if log := d.stderr.String(); strings.Contains(log, "\x1b") || strings.Contains(log, "\xff") {
		t.Errorf("raw bytes in the log: %q", log)
	}
}
