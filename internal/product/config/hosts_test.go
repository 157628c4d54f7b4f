package config

import (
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
		host + host:                           `:6: host: rule "::1": ::1 is a duplicate`,
		host + "[[interface.host]]\nname='a'": `:6: .*has no address`,
		host + "ingress-rate = '1mbit'":       `:4: host: rule .*give the interface's ingress-rate`,
		host + "weight = -1":                  `:6: weight: `,
		host + `name = "a\n::2"`:              `:6: name: .*cannot be printed`,
		host + "target = '5ms'":               `:6: target belongs to the interface`,
		host + "addrss = '::2'":               `:6: .*did you mean address\?`,
		"[[interface.host]]\naddress = 'nas'": `:5: address: "nas" is not an IP address`,
		"[[interface.host]]\naddress = []":    `:4: .*has no address`,
		"[interface.host]":                    `:4: write \[\[interface.host\]\]`,
		"[[interface.hosts]]":                 `:4: .*did you mean \[\[interface.host\]\]`,
		"host = '::2'\n" + host:               `:5: not valid TOML`,
		strings.Repeat(host, 20_001):          `:40004: more than the limit of 20000 rules`,
	} {
		_, err := loadText(t, shapedWAN+text)
		if err == nil || !regexp.MustCompile(`c\.toml`+want).MatchString(err.Error()) {
			t.Errorf("%.80q: got %v, want %s", text, err, want)
		}
	}
}

func BenchmarkTenThousandRules(b *testing.B) {
	text := []byte(shapedWAN)
	for i := range 10_000 {
		text = fmt.Appendf(text, "[[interface.host]]\naddress = ['10.0.%d.%d', '2001:db8:%x::/56']\n"+
			"name = 'customer %[3]d'\nrate = '10mbit'\n", i>>8, i&255, i)
	}
	for b.Loop() {
		if _, err := parse(text); err != nil {
			b.Fatal(err)
		}
	}
}
