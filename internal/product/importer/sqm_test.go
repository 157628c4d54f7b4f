package importer

import (
	"fmt"
	"strings"
	"testing"
)

func TestSQMFiles(t *testing.T) {
	expect(t, Importer.SQM, "testdata/[lo]*/*", map[string]string{
		"dsl0": "rate=830kbit ingress-rate=50mbit link-layer=atm overhead=32 mpu=96 hosts=none diffserv=besteffort " +
			"ecn=false ingress.ecn=true target=20ms ingress.target=5ms ingress.limit=300p",
		"lan0":  "rate=5mbit hosts=none diffserv=besteffort",
		"wan.7": "rate=47500kbit ingress-rate=240mbit overhead=26 mpu=84 ingress.ecn=false",
		"guest": "ingress-rate=14698kbit link-layer=atm overhead=-4 hosts=remote",
	}, `incoming: no counterpart: "nat dual-dsthost"`, `OVERHEAD="18" is left out`, `TARGET="10ms" is left out`,
		`ingress-rate is not given`, `"off0" is left out: it is disabled`, `"wwan0" is left out: it is disabled`)
}

func TestSQMCarriesOverWhatItApplied(t *testing.T) {
	const piece, layer = "script=piece_of_cake.qos;", "script=layer_cake.qos;squash_dscp=0;"
	const framed = "linklayer=atm;overhead=40;tcMPU=96;"
	for options, want := range map[string]string{
		piece: "diffserv=besteffort ingress.wash=true",
		piece + "squash_dscp=0;target=9ms;etarget=9ms;elimit=9;egress_ecn=NOECN": "diffserv=besteffort",
		piece + "eqdisc_opts=diffserv4 wash flows;iqdisc_opts=diffserv3 flows": "diffserv=diffserv4 " +
			"ingress-diffserv=diffserv3 wash=true hosts=none",

		layer:                      "",
		layer + "squash_ingress=0": "ingress-diffserv=diffserv3",
		layer + "eqdisc_opts=nat dual-srchost;iqdisc_opts=nat dual-dsthost ingress": "",
		layer + "eqdisc_opts=dual-dsthost;iqdisc_opts=dual-srchost":                 "hosts=remote",
		layer + "eqdisc_opts=docsis;iqdisc_opts=docsis mpu 70":                      "line=docsis ingress.mpu=70",
		layer + "eqdisc_opts=docsis": "overhead=4 mpu=64 " +
			"ingress.overhead=0 ingress.mpu=0",

		layer + framed: "link-layer=atm overhead=26 mpu=96",
		layer + framed + "linklayer_adaptation_mechanism=tc_stab":     "link-layer=atm overhead=40 mpu=96",
		layer + framed + "linklayer_adaptation_mechanism=htb_private": "",
		layer + framed + "eqdisc_opts=ether-vlan;iqdisc_opts=overhead 8": "link-layer=atm overhead=30 mpu=96 " +
			"ingress.overhead=-6",

		"script=simple.qos;" +
			framed: "link-layer=atm overhead=40 mpu=96 hosts=none ingress.wash=true",
		"script=simple.qos;qdisc=cake":                 "ingress.wash=true",
		"script=simplest.qos;qdisc=cake":               "diffserv=besteffort",
		"script=simplest_tbf.qos;qdisc=cake;elimit=99": "hosts=none diffserv=besteffort limit=99p ingress.limit=auto",
	} {
		text := "root@OpenWrt:~# uci show sqm\nsqm.@queue[0]=queue\n"
		for pair := range strings.SplitSeq("enabled=1;interface=eth0;upload=1000;download=9000;"+options, ";") {
			if key, value, found := strings.Cut(pair, "="); found {
				text += fmt.Sprintf("sqm.@queue[0].%s='%s'\n", key, value)
			}
		}
		expect(t, Importer.SQM, text, map[string]string{"eth0": "rate=1mbit ingress-rate=9mbit " + want})
	}
}

func TestSQMShellFormKnowsItsVariables(t *testing.T) {
	const text = "IFACE=ppp0\nUPLINK=$((2000*9/10))\nDOWNLINK=$UPLINK\nQDISC=cake\nEQDISC_OPTS='overhead 34'\n" +
		"IQDISC_OPTS=\"$EQDISC_OPTS wash\"\nTC=$(which tc)"
	expect(t, Importer.SQM, text,
		map[string]string{"ppp0": "rate=1800kbit ingress-rate=1800kbit overhead=34 ingress.wash=true"},
		"no counterpart: TC=")
}

func TestSQMRefusalsNameLineAndCause(t *testing.T) {
	var crowd strings.Builder
	for i := range mostOptions + 1 {
		fmt.Fprintf(&crowd, "K%d=1\n", i)
	}
	const queue = "config queue\noption enabled 1\noption interface wan\n"
	for _, c := range [][3]string{
		{"a.iface.conf", "\nUPLINK=$(cat speed)", `:2: UPLINK: only a shell`},
		{"a.iface.conf", "UPLINK=`speed`", `:1: UPLINK: only a shell`},
		{"a.iface.conf", "UPLINK = 5", `:1: expected KEY=value`},
		{"a.iface.conf", "if true; then UPLINK=1; fi", `:1: expected KEY=value`},
		{"a.iface.conf", "uplink=500", `:1: SQM ignores uplink; write UPLINK`},
		{"a.iface.conf", "UPLINK=1.5", `:1: UPLINK: "1.5" is not a whole number`},
		{"a.iface.conf", "A='\n'\nDOWNLINK=5", `:3: DOWNLINK: .*from 100kbit`},
		{"a.iface.conf", "A=1\nUPLINK=\"5\n\n", `:2: .*without closing quote`},
		{"a.iface.conf", "EECN=yes", `:1: EECN: .*NOECN`},
		{"a.iface.conf", "LINKLAYER=docsis", `:1: LINKLAYER: `},
		{"a.iface.conf", "QDISC=cake\nEQDISC_OPTS='overhead 300'", `:2: EQDISC_OPTS: overhead: .*to 256`},
		{"a.iface.conf", crowd.String(), `:\d+: more than 200 settings`},
		{"a.iface.conf", strings.Repeat("\n", 2<<20), `: larger than the limit`},
		{"a b.iface.conf", "", `: the file's name: .*a space`},
		{"notes.txt", "UPLINK=500", `: .*not named IFACE.iface.conf`},
		{"sqm", queue + "option upload 5 00", `:4: expected`},
		{"sqm", queue + "option upload '5", `:4: a ' is never closed`},
		{"sqm", queue + "option tcmpu 64", `:4: SQM ignores tcmpu; write tcMPU`},
		{"sqm", "config queue\noption enabled 1", `:1: .*names no interface`},
		{"sqm", strings.Repeat(queue, 2001), `:6001: more than 2000`},
		{"sqm", "sqm.a=queue\nupload 5", `:2: expected a line of`},
	} {
		expectRefusal(t, Importer.SQM, c[0], c[1], c[2])
	}
}

func TestUsersShareEquallyOnTheirBridge(t *testing.T) {
	for name, want := range map[string]string{
		"br-lan": "hosts=remote", "br-lan.10": "hosts=remote", "br-guest": "hosts=remote", "phy0-ap1": "hosts=remote",
		"br-wan": "", "eth1": "",
	} {
		text := "IFACE=" + name + "\nQDISC=cake\nUPLINK=9000\nDOWNLINK=1000"
		expect(t, Importer.SQM, text, map[string]string{name: "rate=9mbit ingress-rate=1mbit " + want},
			"faces the users")
	}
}
