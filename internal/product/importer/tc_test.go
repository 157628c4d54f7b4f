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
		"hello":                     `: found no CAKE`,
		strings.Repeat("( ", 99999): `:1: .*nesting is deeper`,
	} {
		expectRefusal(t, Importer.TC, "script", text, want)
	}
}

func TestIFBsFindTheirInterfaceOrANote(t *testing.T) {
	const wan = "qdisc cake 1: dev wan root bandwidth 1Mbit\n" +
		"qdisc ingress ffff: dev wan parent ffff:fff1 ----------------\n"
	const paired = "rate=1mbit ingress-rate=9mbit"
	cake := func(name string) string { return "qdisc cake 2: dev " + name + " root bandwidth 9Mbit besteffort " }
	for _, name := range []string{"ifb-shared", "wandown", "dl-wan", "wan_in", "ifb4lte", "ifb7", "shaper-ifb"} {
		expect(t, Importer.TC, wan+cake(name), map[string]string{"wan": paired}, name+" is taken to carry")
	}
	expect(t, Importer.TC, wan+cake("x")+"ingress", map[string]string{"wan": paired}, "x is taken to carry")

	const alone, own = "rate=1mbit", "rate=9mbit diffserv=besteffort"
	expect(t, Importer.TC, wan+cake("eth1"), map[string]string{"wan": alone, "eth1": own}, "no filter is shown for it")
	expect(t, Importer.TC, wan+cake("x"), map[string]string{"wan": alone, "x": own}, `if "x" is an IFB device`)
	expect(t, Importer.TC, cake("ifb4eth0"), nil, `"ifb4eth0" is left out`)

	both := wan + strings.ReplaceAll(wan, "wan", "wan2")
	expect(t, Importer.TC, both+cake("wan2down"), map[string]string{"wan": alone, "wan2": paired})
	for _, name := range []string{"ifb-shared", "downloads"} {
		expect(t, Importer.TC, both+cake(name), map[string]string{"wan": alone, "wan2": alone},
			"ingress-rate of wan or wan2")
	}

	im := Importer{Stdin: strings.NewReader(wan + cake("x")), LookUp: func(name string) LocalDevice {
		return LocalDevice{Found: true, Header: 14, IsIFB: name == "x"}
	}}
	if entries, err := im.TC([]string{"-"}); err != nil || asLoaded(t, entries)["wan"]["ingress-rate"] != "9mbit" {
		t.Errorf("an IFB device of this host gives %v\n%s", err, TOML(entries))
	}
}

func TestFiltersAreConvertedOrNoted(t *testing.T) {
	const redirect = " action mirred egress redirect dev ifb0"
	const script = "tc qdisc add dev a root cake bandwidth 1mbit\n" +
		"tc qdisc add dev ifb0 root cake bandwidth 9mbit besteffort\n" +
		"tc filter add dev a parent ffff: prio 9 matchall" + redirect + "\ntc filter add dev a "
	for _, c := range [][2]string{
		{"parent ffff: prio 1 u32 match ip src 10.0.0.0/8 action pass", `action pass" is left out: remctl exempts`},
		{"parent 1: u32 match ip dport 53 0xffff action skbedit priority 1:3", `1:3" is left out: filters choose no`},
		{"parent ffff: matchall action ctinfo dscp 63 128", "ctinfo is left out: incoming traffic has no classes"},
		{"parent ffff: matchall action ctinfo cpmark", `line 4: no counterpart: "tc filter`},
		{"egress bpf da obj marks.o", `line 4: no counterpart: "tc filter`},
		{"ingress protocol ip u32 match ip dst 10.0.0.1 action connmark" + redirect,
			`"protocol ip match ip dst 10.0.0.1 connmark" is left out`},
	} {
		expect(t, Importer.TC, script+c[0], map[string]string{"a": "rate=1mbit ingress-rate=9mbit"}, c[1])
	}
}

func TestOutputMayFollowItsCommand(t *testing.T) {
	const named, bare = "\nqdisc cake 1: dev a root refcnt 2 bandwidth 1Mbit",
		"\nqdisc cake 1: root refcnt 2 bandwidth 1Mbit"
	for _, text := range []string{
		"tc qdisc" + named, "# tc -s qdisc | grep cake" + named, "[root@box ~]# tc -d q s dev a" + bare,
		"me@box:~$ sudo /sbin/tc qdisc list dev 'a'" + bare + "\nme@box:~$", "tc qdisc show dev $WAN" + named,
		"root@box:~# tc qdisc replace dev a root cake bandwidth 1mbit\nroot@box:~# tc qdisc show dev a" + bare,
		"tc qdisc add dev $WAN root cake bandwidth 1mbit" + named, "Here is what I get:" + named,
	} {
		expect(t, Importer.TC, text, map[string]string{"a": "rate=1mbit"})
	}
	expectRefusal(t, Importer.TC, "paste", "tc qdisc show dev $WAN"+bare, ":2: it names no device")
}

func TestCtinfoBecomesMirror(t *testing.T) {
	expect(t, Importer.TC, "testdata/tc/filters.txt", map[string]string{
		"wan": "rate=20mbit ingress-rate=90mbit diffserv=diffserv4 ingress-diffserv=mirror",
	}, "remctl exempts no traffic")
	const (
		out, in  = "tc qdisc add dev a root cake bandwidth 1mbit\n", "tc qdisc add dev ifb0 root cake bandwidth 9mbit\n"
		incoming = "tc filter add dev a parent ffff: protocol all matchall action "
		redirect = "mirred egress redirect dev ifb0\n"
	)
	for _, filters := range []string{
		incoming + "ctinfo dscp 63 128 " + redirect,
		incoming + "ctinfo dscp 0xfc000000/0x01000000 pipe action " + redirect,
		incoming + "ctinfo dscp 63 continue\n" + incoming + redirect,
		incoming + redirect + "tc filter add dev ifb0 parent 1: matchall action ctinfo dscp 63 128",
	} {
		expect(t, Importer.TC, out+in+filters,
			map[string]string{"a": "rate=1mbit ingress-rate=9mbit ingress-diffserv=mirror"})
		expect(t, Importer.TC, in+filters, map[string]string{"a": "ingress-rate=9mbit ingress-diffserv=diffserv3"},
			"mirror needs the outgoing shaper")
	}
}
