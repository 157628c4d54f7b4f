package config

import (
	"errors"
	"fmt"
	"reflect"
	"regexp"
	"strings"
	"testing"

	"github.com/remctl/remctl/internal/product/settings"
)

const shapedWAN = "[[interface]]\nname = 'wan'\nrate = '9mbit'\n"

func TestEverySpellingOfRulesReadsTheSame(t *testing.T) {
	want := Interface{Name: "wan", Values: settings.Values{
		"rate": "9mbit", "host": `10.0.0.1,::1,name=Ng\, A,weight=0.5` + "\n10.0.0.0/8,rate=1mbit",
	}}
	for _, text := range []string{
		shapedWAN + "[[interface.host]]\nname = 'Ng, A'\naddress = ['10.0.0.1', '::1']\nweight = 0.5\n" +
			"[[interface.host]]\naddress = '10.0.0.0/8'\nrate = '1mbit'\n[[interface]]\nname = 'lan'",
		shapedWAN + "host = [{address = ['10.0.0.1', '::1'], name = 'Ng, A', weight = 0.5},\n" +
			"{address = '10.0.0.0/8', rate = '1mbit'}]",
		shapedWAN + `host = ['10.0.0.1,::1,name=Ng\, A,weight=0.5', '10.0.0.0/8,rate=1mbit']`,
		want.TOML(),
	} {
		got, err := loadText(t, text)
		lan, _ := got.For("lan")
		if wan, _ := got.For("wan"); err != nil || !reflect.DeepEqual(wan, want) || len(lan.Values) > 0 {
			t.Errorf("%q: got %v, %v", text, got, err)
		}
	}
}

func TestFaultsInRulesGetTheirLine(t *testing.T) {
	const host = "[[interface.host]]\naddress = '::1'\n"
	for text, want := range map[string]string{
		host + host:                                     `:6: host: rule "::1": ::1 is a duplicate`,
		host + "[[interface.host]]\nname='a'":           `:6: .*has no address`,
		host + "ingress-rate = '1mbit'":                 `:4: host: rule .*give the interface's ingress-rate`,
		host + "weight = -1":                            `:6: weight: `,
		host + `name = "a\n::2"`:                        `:6: name: .*cannot be printed`,
		host + "target = '5ms'":                         `:6: target belongs to the interface`,
		host + "addrss = '::2'":                         `:6: .*did you mean address\?`,
		"[[interface.host]]\naddress = 'nas'":           `:5: address: "nas" is not an IP address`,
		"[[interface.host]]\naddress = []":              `:4: .*has no address`,
		"[group]":                                       `:4: write \[\[group\]\]`,
		"[[hosts]]":                                     `:4: .*did you mean \[\[host\]\]`,
		"[[group]]\nrate = '1mbit'":                     `:4: this \[\[group\]\] has no name`,
		"[[group]]\nname = ['a']":                       `:5: "name": a list`,
		host + "group = ['a']":                          `:6: "group": a list`,
		"[[group]]\nname = 'a'\ningress-rate = '1mbit'": `:4: on interface "wan": group: .*needs remctl's own shaper`,
		"[interface.host]":                              `:4: write \[\[interface.host\]\]`,
		"[[interface.hosts]]":                           `:4: .*did you mean \[\[interface.host\]\]`,
		"host = '::2'\n" + host:                         `:5: not valid TOML`,
		strings.Repeat(host, 20_001):                    `:40004: more than the limit of 20000 rules`,
	} {
		_, err := loadText(t, shapedWAN+text)
		if err == nil || !regexp.MustCompile(`c\.toml`+want).MatchString(err.Error()) {
			t.Errorf("%.80q: got %v, want %s", text, err, want)
		}
	}
}

func TestRulesOfTheTopLevelHoldOnEveryInterface(t *testing.T) {
	got, err := loadText(t, "[[host]]\naddress = '::/0'\neach = true\ngroup = 'guests'\n"+
		shapedWAN+"[[interface.host]]\naddress = '::1'\n"+
		"[[interface]]\nname = 'lte'\nrate = '5mbit'\n[[interface.group]]\nname = 'guests'\nrate = '1mbit'\n"+
		"[[interface]]\nname = 'lan'\nhost = []\ngroup = []\n"+
		"[[group]]\nname = 'guests'\nrate = '2mbit'\n")
	const guests = "::/0,each=true,group=guests"
	want := []Interface{
		{Name: "wan", Values: settings.Values{"rate": "9mbit", "group": "guests,rate=2mbit", "host": guests + "\n::1"}},
		{Name: "lte", Values: settings.Values{"rate": "5mbit", "group": "guests,rate=1mbit", "host": guests}},
		{Name: "lan", Values: settings.Values{"group": "none", "host": "none"}},
	}
	if err != nil || !reflect.DeepEqual(got.Interfaces, want) {
		t.Fatalf("got %v, %v", got, err)
	}
	if again, err := loadText(t, want[0].TOML()); err != nil || !reflect.DeepEqual(again.Interfaces, want[:1]) {
		t.Errorf("written and read again it is %v, %v", again, err)
	}
}

func TestEachFaultIsListedOnce(t *testing.T) {
	for text, want := range map[string]string{
		"[[interface]]\nname = 'wan'\nrate = '9'\noverhead = 8\n" + // 3
			"[[interface.group]]\nname = 'a'\nweight = 0\nparent = 'a'\n" + // 5, 7
			"[[interface.hots]]\naddress = '::1'\n" + // 9
			"[[interface.host]]\naddress = 'nas'\n" + // 12
			"[[host]]\naddress = '::1'\ngroup = 'b'\n": "3 5 7 9 12 13",
		"[[host]]\naddress = '::1'\n[[host]]\naddress = '::1'\n" + shapedWAN + "[[interface]]\nname = 'b'": "3",
		"[[group]]\nname = 'a'\nparent = 'b'":          "1",
		shapedWAN + "law = 'x'\ntarget = 5ms\nphi = 0": "4 5",
	} {
		_, err := loadText(t, text)
		faults, _ := errors.AsType[Faults](err)
		var lines []string
		for _, fault := range faults {
			lines = append(lines, strings.Split(fault.Error(), ":")[1])
		}
		if strings.Join(lines, " ") != want {
			t.Errorf("want faults on lines %s, got\n%v", want, errors.Join(faults...))
		}
	}
	_, err := loadText(t, shapedWAN+strings.Repeat("[[host]]\naddress = 'x'\n", 1000))
	faults, _ := errors.AsType[Faults](err)
	if len(faults) != 51 || !strings.Contains(faults[50].Error(), "more faults") {
		t.Errorf("a thousand faults give %d", len(faults))
	}
}

// largestProvider has as many groups and customers as there may be, with long names and addresses.
func largestProvider() []byte {
	text := []byte("[[interface]]\nname = 'lan'\nrate = '10gbit'\ningress-rate = '10gbit'\n")
	for i := range settings.MostGroupRules {
		text = fmt.Appendf(text, "[[interface.group]]\nname = 'North Ridge sector %d'\nrate = '1000mbit'\n", i)
		if i >= 10 {
			text = fmt.Appendf(text, "parent = 'North Ridge sector %d'\n", i/10)
		}
	}
	for i := range settings.MostHostRules {
		text = fmt.Appendf(text, "[[interface.host]]\naddress = ['100.127.%d.%d', '2001:db8:%x:ff00::/56']\n"+
			"name = 'Customer %[3]d, 1200 Long Meadow Road'\nrate = '1000mbit'\ningress-rate = '112.5mbit'\n"+
			"group = 'North Ridge sector %d'\n", i>>8, i&255, i, i%settings.MostGroupRules)
	}
	return text
}

func TestTheLargestProviderFits(t *testing.T) {
	if _, err := loadText(t, string(largestProvider())); err != nil {
		t.Error(err)
	}
}

func BenchmarkLargestProvider(b *testing.B) {
	text := largestProvider()
	for b.Loop() {
		config, err := parse("c.toml", text)
		if err != nil {
			b.Fatal(err)
		}
		b.ReportMetric(float64(len(config.Interfaces[0].Values.Encode())), "stored-bytes")
	}
}
