package main

import (
	"os"
	"regexp"
	"strings"
	"testing"

	"github.com/remctl/remctl/internal/testnet/lab"
	"github.com/remctl/remctl/internal/testnet/labtest"
)

func TestProbesNeedNoMoreThanTheUnitsCapabilities(t *testing.T) {
	t.Parallel()
	unit, err := os.ReadFile("../../packaging/rem-aqm.service")
	labtest.Check(t, err)
	granted := string(regexp.MustCompile(`(?m)^CapabilityBoundingSet=(.*)`).FindSubmatch(unit)[1])
	asUnit := strings.ToLower(strings.NewReplacer("CAP_", ",+", " ", "").Replace(granted))

	router := labtest.Network(t, lab.Config{}).Router()
	under := remctlUnder(t, router)
	for capabilities, want := range map[string]string{asUnit: "answering", ",+net_admin,+sys_admin": "forbidden"} {
		attach := "attach out --rate 10mbit --min-rate 1mbit --reflector " + lab.Address(2, false).String()
		under("setpriv --inh-caps -all --bounding-set -all"+capabilities, attach).expect(t, 0)
		labtest.Eventually(t, "the reflector is "+want, func() bool {
			return labtest.Status(t, router, lab.Out)[0].Reflectors[0].State == want
		})
		text := mustRemctl(t, router, "status", "out")
		if (want == "forbidden") != strings.Contains(text, "CAP_NET_RAW") {
			t.Errorf("with a reflector that is %s, status says\n%s", want, text)
		}
		mustRemctl(t, router, "detach", "out")
	}
}

func TestServiceReportsThatNoReflectorAnswers(t *testing.T) {
	t.Parallel()
	network := labtest.Network(t, lab.Config{})
	labtest.Shell(t, network.Router(), "ip link set lo up")
	labtest.Shell(t, network.Receiver(), "nft add table ip silent",
		"nft 'add chain ip silent in { type filter hook input priority 0; policy drop; }'")
	table := tableOf("out", upLine, `min-rate = "1mbit"`, `reflector = "`+lab.Address(2, false).String()+`"`)
	d := startDaemon(t, network.Router(), `metrics = "`+metricsAddress+`"`+"\n"+table)
	const answering = `remctl_reflectors_answering{direction="egress",interface="out"} `

	d.awaitLog("no reflector answers, so the rate holds")
	if page := d.scrape(); !strings.Contains(page, answering+"0") || strings.Contains(page, "remctl_line_delay") {
		t.Errorf("without replies, the metrics are\n%s", page)
	}
	labtest.Shell(t, network.Receiver(), "nft delete table ip silent")
	d.awaitLog("a reflector answers again")
	labtest.Eventually(t, "the metrics show the replies", func() bool {
		page := d.scrape()
		return strings.Contains(page, answering+"1") && strings.Contains(page, "remctl_line_delay_seconds{")
	})
}
