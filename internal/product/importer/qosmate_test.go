package importer

import (
	"strings"
	"testing"
)

func TestQoSmateFile(t *testing.T) {
	expect(t, Importer.QoSmate, "testdata/qosmate/*", map[string]string{
		"pppoe-wan": "rate=18900kbit min-rate=4500kbit ingress-rate=95mbit ingress-min-rate=30mbit " +
			"reflector=192.0.2.1,198.51.100.7 link-layer=ptm overhead=34 mpu=68 wash=true ingress.wash=false " +
			"diffserv=diffserv4 ingress-diffserv=mirror " +
			"class=voice,host=192.168.1.50,udp=3074 class=voice,host=192.168.1.51,udp=3074 " +
			"class=bulk,host=192.168.1.9 class=bulk,tcp=6881-6889 " +
			"host=192.168.2.0/24,name=Guests,rate=2mbit,ingress-rate=8mbit,each=true",
	}, "no counterpart: TCP_UPGRADE_ENABLED", "remctl has no ACK filter", "no counterpart: burst_factor")
}

// qosmateWith returns a file with more options, which have semicolons between them.
func qosmateWith(options string) string {
	text := "config settings 'settings';WAN a;UPRATE 1000;DOWNRATE 9000;WASHDSCPUP 0;WASHDSCPDOWN 0;" + options
	return strings.ReplaceAll(strings.ReplaceAll(text, ";", "\noption "), "option config", "config")
}

const qosmateBase = "rate=1mbit ingress-rate=9mbit diffserv=diffserv4 ingress-diffserv=mirror "

func TestQoSmateFraming(t *testing.T) {
	for options, want := range map[string]string{
		"ROOT_QDISC hfsc": "overhead=40",
		"ROOT_QDISC htb;COMMON_LINK_PRESETS pppoa-vcmux": "overhead=44 mpu=68 link-layer=atm",
		"ROOT_QDISC hybrid;COMMON_LINK_PRESETS raw":      "",
		"ROOT_QDISC cake": "overhead=26 mpu=84",
		"ROOT_QDISC cake;COMMON_LINK_PRESETS docsis":           "overhead=11 mpu=64",
		"ROOT_QDISC cake;COMMON_LINK_PRESETS cake-ethernet":    "line=ethernet",
		"ROOT_QDISC cake;ETHER_VLAN_KEYWORD ether-vlan;MPU 90": "overhead=30 mpu=90",
	} {
		expect(t, Importer.QoSmate, qosmateWith(options), map[string]string{"a": qosmateBase + want})
	}
}

func TestQoSmateRulesBecomeClassRules(t *testing.T) {
	for options, want := range map[string]string{
		"class EF;proto udp;src_ip 10.0.0.1;dest_ip 192.0.2.0/24": "voice,host=10.0.0.1,peer=192.0.2.0/24,udp=1-65535",
		"class af41;dest_ip 10.0.0.1;src_ip 192.0.2.1":            "video,host=10.0.0.1,peer=192.0.2.1",
		"class cs1;dest_port '53 80'":                             "bulk,tcp=53|bulk,tcp=80|bulk,udp=53|bulk,udp=80",
		"class 46;proto udp;src_port 3074;dest_port 30000-65535":  "voice,udp=3074",
		"class cs1;proto tcp;config rule;class cs0;src_ip ::1":    "besteffort,host=::1|bulk,tcp=1-65535",
	} {
		expect(t, Importer.QoSmate, qosmateWith("config rule;"+options),
			map[string]string{"a": qosmateBase + "overhead=40 class=" + strings.ReplaceAll(want, "|", " class=")})
	}
}

func TestQoSmateSaysWhyARuleIsLeftOut(t *testing.T) {
	for options, note := range map[string]string{
		"config rule;class ef;src_ip !=10.0.0.1":                           "no exceptions",
		"config rule;class ef;proto icmp":                                  "only tcp and udp",
		"config rule;class ef;proto tcp;enabled 0":                         "it is disabled",
		"config rule;class fast;proto tcp":                                 "not a DSCP",
		"config rule;class ef":                                             "matches nothing",
		"config ipset;name x;mode dynamic;config rule;class ef;dest_ip @x": "dynamic",
		"config ratelimit;target ::1/::ffff;download_limit 1000":           "bad length",
		"config ratelimit;target 10.0.0.1;download_limit 50":               "out of range",
	} {
		expect(t, Importer.QoSmate, qosmateWith(options), map[string]string{"a": qosmateBase + "overhead=40"}, note)
	}
}

func TestQoSmateRefusalsNameTheCause(t *testing.T) {
	for text, want := range map[string]string{
		"config settings 'settings'\noption UPRATE 1000": `: it does not give WAN`,
		qosmateWith("UPRATE 1mbit"):                      `:7: UPRATE: .*whole number`,
		qosmateWith("ROOT_QDISC sfq"):                    `:7: ROOT_QDISC: .*not one of`,
		qosmateWith("OVERHEAD 999"):                      `:7: OVERHEAD: `,
	} {
		expectRefusal(t, Importer.QoSmate, "qosmate", text, want)
	}
}
