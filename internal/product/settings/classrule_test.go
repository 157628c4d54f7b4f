package settings

import (
	"fmt"
	"strings"
	"testing"

	"pgregory.net/rapid"
)

func TestClassRulesResolveNames(t *testing.T) {
	values := Values{
		Group: "guests\nkids,parent=guests\nempty", Host: "02-00-5E-10-00-01,::/0,name=console\n10.0.0.0/8,group=kids",
		Class: "Voice,host=console,UDP=3074\nbulk,host=empty\nvideo,host=guests,peer=::1,tcp=1-9,udp=7",
	}
	hosts, _ := values.HostRules().Parse()
	groups, _ := values.GroupRules().Parse()
	rules, err := values.ClassRules().Resolve(hosts, groups)
	const want = "[{voice [100::200:5e10:1/128 ::/0] [] {0 0} {3074 3074}} {video [10.0.0.0/8] [::1/128] {1 9} {7 7}}]"
	if got := fmt.Sprint(rules); got != want || err != nil || values.Check() != nil {
		t.Errorf("they are %s; %v, %v", got, err, values.Check())
	}
}

func TestBadClassesAndDevicesAreNamed(t *testing.T) {
	for want, values := range map[string]Values{
		"not one of besteffort, bulk":  {Class: "fast"},
		"as in voice,udp=5060":         {Class: "udp=1"},
		"not a port from 1":            {Class: "bulk,tcp=65536"},
		"write 1-9":                    {Class: "bulk,tcp=9-1"},
		"is a second class":            {Class: "bulk,tcp=80,443"},
		"did you mean console?":        {Class: "bulk,host=consol", Host: "::1,name=console"},
		"bits set beyond":              {Class: "bulk,host=10.0.0.1/8"},
		"the limit is 256":             {Class: strings.Repeat("bulk\n", 256) + "bulk"},
		"fair=false has no classes":    {Class: "bulk", fair: "false"},
		"no such rule to remove":       {Class: "bulk,tcp=1,none"},
		"write six pairs":              {Host: "02:00:5e:10:00"},
		"no device has the MAC":        {Host: "ff:ff:ff:ff:ff:ff"},
		"02:00:5e:10:00:01 is a dupli": {Host: "02:00:5e:10:00:01\n0200.5e10.0001"},
		"give rate too":                {IngressRate: "1mbit", ingressDiffServ: "mirror"},
		"no classes to mirror": {
			Rate: "1mbit", IngressRate: "1mbit", ingressDiffServ: "mirror", "diffserv": "besteffort",
		},
		"not the whole path": {leases: "dhcp.leases"},
	} {
		if err := values.Check(); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%.80q gives %v, want %q", values, err, want)
		}
	}
}

func TestSetKeepsTheOrderOfClassRules(t *testing.T) {
	old := Values{Class: "voice,udp=1\nbulk,tcp=2\nvoice,udp=3"}
	for change, want := range map[string]string{
		"video,udp=9":      old[Class] + "\nvideo,udp=9",
		"video,tcp=2-2":    "voice,udp=1\nvideo,tcp=2-2\nvoice,udp=3",
		"voice,udp=1,none": "bulk,tcp=2\nvoice,udp=3",
		"voice,none":       "bulk,tcp=2",
		"none":             "",
	} {
		if got := old.With(Values{Class: change})[Class]; got != want {
			t.Errorf("%s gives %q, want %q", change, got, want)
		}
	}
}

func TestAClassRuleReadsBackAsItIsShown(t *testing.T) {
	field := rapid.OneOf(rapid.StringMatching(`(tcp|udp)=[1-9]\d{0,4}(-\d{1,5})?`),
		rapid.StringMatching(`host=\PC{0,9}`),
		rapid.SampledFrom([]string{"peer=10.0.0.0/8", "peer=::1", "host=02:00:5E:10:00:01", "host=::/0"}))
	rapid.Check(t, func(t *rapid.T) {
		text := JoinFields(append([]string{"bulk"}, rapid.SliceOfN(field, 0, 3).Draw(t, "fields")...))
		if rules, err := ClassRules(text).Parse(); err == nil {
			if again, err := ClassRules(rules[0].String()).Parse(); err != nil || again[0] != rules[0] {
				t.Fatalf("%q is shown as %q, which gives %v, %v", text, rules[0], again, err)
			}
		}
	})
}
