package importer

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func TestTCScript(t *testing.T) {
	expect(t, Importer.TC, "testdata/tc/script.txt", map[string]string{
		"enp1s0": "rate=19mbit ingress-rate=200mbit line=docsis diffserv=diffserv4 ingress.wash=true",
	}, `outgoing: no counterpart: "ack-filter"`)
}

func TestTCShow(t *testing.T) {
	expect(t, Importer.TC, "testdata/tc/show.txt", map[string]string{
		"pppoe-provider": "rate=9500kbit ingress-rate=48mbit link-layer=ptm overhead=34 mpu=68 " +
			"ingress.hosts=none ingress.wash=true",
		"lan1": "rate=1000mbit diffserv=diffserv4 hosts=remote",
	}, `"rtt 50ms"`, "diffserv8 has no counterpart", `"lan2" is left out: it has no bandwidth`)
}

func TestTCForms(t *testing.T) {
	const add, ifb = "tc qdisc add dev a root cake bandwidth 1mbit ",
		"\ntc qdisc add dev ifb0 root cake bandwidth 2mbit"
	for text, want := range map[string]string{
		"iface a inet dhcp\n  post-up /sbin/" + add:                              "",
		"[Service]\nExecStart=/sbin/" + add + "ingress":                          "hosts=remote",
		"qdisc replace root dev a cake bandwidth 1000000":                        "",
		"$ tc qdisc show dev a\nqdisc cake 1: root refcnt 2 bandwidth 1Mbit":     "",
		"```\nqdisc cake 1: dev \x1b[36ma\x1b[0m root\u00a0bandwidth 1Mbit\n```": "",
		add + "raw overhead 8":                                                   "overhead=8",
		add + "docsis\ntc qdisc change dev a root cake ethernet wash":            "overhead=24 mpu=84 wash=true",
		add + ifb: "",
		add + ifb + "\ntc qdisc add dev a ingress": "ingress-rate=2mbit " +
			"ingress-diffserv=diffserv3",
		"tc qdisc add dev a root stab overhead 9 linklayer atm cake bandwidth 1mbit": "overhead=9 link-layer=atm",
	} {
		expect(t, Importer.TC, text, map[string]string{"a": "rate=1mbit " + want})
	}
	const redirect = " parent ffff: matchall action mirred egress redirect dev ifb0"
	expect(t, Importer.TC, ifb+"\ntc filter add dev a"+redirect+"\ntc filter add dev b"+redirect, nil,
		"several interfaces")
	expect(t, Importer.TC, ". /etc/default/rates\n"+add, map[string]string{"a": "rate=1mbit"}, "was not read")
	expect(t, Importer.TC, ifb, nil, "nothing shows whose incoming traffic")
	expect(t, Importer.TC, "tc qdisc add dev a root htb", nil, "only CAKE is converted")
}

func TestTCRunsNothing(t *testing.T) {
	witness := filepath.Join(t.TempDir(), "ran")
	text := "touch " + witness + "\nX=$(touch " + witness + ")\ntc qdisc add dev a root cake bandwidth 1mbit >" +
		witness
	expect(t, Importer.TC, text, map[string]string{"a": "rate=1mbit"})
	if _, err := os.Stat(witness); err == nil {
		t.Error("the script was run")
	}
}

func TestTCRefusalsNameLineAndCause(t *testing.T) {
	const add = "\ntc qdisc add dev a root cake bandwidth "
	for text, want := range map[string]string{
		add + "$1":           `:2: only a shell`,
		add + "$(cat speed)": `:2: only a shell`,
		"R=1mbit; if x; then R=2mbit; fi" + add + "$R":     `:2: only a shell`,
		"R=a" + strings.Repeat(";R=$R$R", 99) + add + "$R": `:2: only a shell`,
		add + "19 Mbit":      `:2: bandwidth: .*out of range`,
		add + "1,5mbit":      `:2: bandwidth: .*not a rate`,
		add:                  `:2: bandwidth lacks its value`,
		"qdisc cake 1: root": `:1: it names no device`,
		`[{"kind":"cake"}]`:  `: this is JSON`,
		"qdisc cake 1: dev a root\n atm overhead 8": `:2: .*on one line`,
		"config queue":              `: found no CAKE`,
		strings.Repeat("( ", 99999): `:1: .*nesting is deeper`,
	} {
		expectRefusal(t, Importer.TC, "script", text, want)
	}
}
