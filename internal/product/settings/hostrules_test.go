package settings

import (
	"fmt"
	"net/netip"
	"reflect"
	"strings"
	"testing"

	"pgregory.net/rapid"
)

func withRules(flags string, rules ...string) Values {
	values := valuesOf(flags)
	values[Host] = strings.Join(rules, "\n")
	return values
}

func manyRules(count int) (rules []string) {
	for i := range count {
		rules = append(rules, fmt.Sprintf("10.0.%d.%d,2001:db8:%x::/56,rate=10mbit,name=c%d", i>>8, i&255, i, i))
	}
	return rules
}

func TestStoredRulesKeepTheirMeaning(t *testing.T) {
	values, err := Decode([]byte(`{"rate":"9mbit","ingress-rate":"9mbit","host":` +
		`"10.0.0.0/8\n10.0.0.1, 2001:DB8::/56,Rate=1 Mbit/s,ingress-rate=2mbit,weight=0.5,name=Ng\\, A=\\\\"}`))
	if err != nil || values.Check() != nil {
		t.Fatal(err, values.Check())
	}
	prefix := netip.MustParsePrefix
	want := []HostRule{{Addresses: []netip.Prefix{prefix("10.0.0.0/8")}, Weight: 1}, {
		Addresses: []netip.Prefix{prefix("10.0.0.1/32"), prefix("2001:db8::/56")},
		Name:      `Ng, A=\`, Rate: 1e6, IngressRate: 2e6, Weight: 0.5,
	}}
	if got, _ := values.HostRules().Parse(); !reflect.DeepEqual(got, want) {
		t.Errorf("they are %+v", got)
	}
}

func TestBadRulesAreNamed(t *testing.T) {
	for rules, want := range map[string]string{
		"":                                "it is empty",
		"10.0.0":                          `rule "10.0.0": "10.0.0" is not an IP address`,
		"10.0.0.1/33":                     "from 0 to 32",
		"10.0.0.1/24":                     "write 10.0.0.0/24 for the network, or 10.0.0.1 for the one host",
		"fe80::1%eth0":                    "names an interface",
		"::ffff:10.0.0.1":                 "write it as 10.0.0.1",
		"rate=1mbit":                      "no address",
		"10.0.0.1,rate":                   "needs an equals sign",
		"10.0.0.1,rate=1":                 `rate: "1" has no unit`,
		"10.0.0.1,wieght=2":               "did you mean weight?",
		"10.0.0.1,weight=NaN":             "from 0.01 to 1000",
		"10.0.0.1,weight=0":               "from 0.01 to 1000",
		"10.0.0.1,weight=1,weight=2":      "weight is given twice",
		"10.0.0.1,name=a\x1b[2J":          "cannot be printed",
		"10.0.0.0/24,10.0.0.9":            "10.0.0.9 overlaps 10.0.0.0/24",
		"10.0.0.1 10.0.0.1/32,weight=2":   `/32,weight=2": 10.0.0.1 is a duplicate: it is in rule "10.0.0.1"`,
		"10.0.0.1,name=a 10.0.0.2,name=a": "the name is a duplicate",
		"10.0.0.1,none":                   "no such rule",
		"10.0.0.1,none,weight=2":          "either none or the options",
		"none 10.0.0.1":                   "give it alone",
		"10.0.0.1,ingress-rate=1mbit":     "give the interface's ingress-rate too",
	} {
		err := withRules("rate=9mbit", strings.Fields(rules)...).Check()
		if err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "\x1b") {
			t.Errorf("%q gives %v, want %q", rules, err, want)
		}
	}
	for _, flags := range []string{"fair=false", "hosts=none", "ingress.fair=false"} {
		values := withRules("ingress-rate=9mbit", "10.0.0.1,ingress-rate=1mbit").With(valuesOf(flags))
		if err := values.Check(); err == nil || !strings.Contains(err.Error(), "no hosts apart") {
			t.Errorf("%s gives %v", flags, err)
		}
	}
}

func TestNamesMayBeInAnyScript(t *testing.T) {
	if err := withRules("", "::1,name=لپ\u200cتاپ", "::2,name=👩\u200d🔬 Café").Check(); err != nil {
		t.Error(err)
	}
}

func TestRulesHaveALimit(t *testing.T) {
	rules := manyRules(MostHostRules + 1)
	if err := withRules("rate=1gbit", rules[1:]...).Check(); err != nil {
		t.Error(err)
	}
	err := withRules("rate=1gbit", rules[1:]...).With(withRules("", rules[0])).Check()
	if err == nil || !strings.Contains(err.Error(), "the limit is 20000") {
		t.Errorf("one more gives %v", err)
	}
}

func TestSetChangesRulesOneByOne(t *testing.T) {
	const stored = "::1,weight=2 ::2,::3,name=b"
	for changes, want := range map[string]string{
		"::4":                   stored + " ::4",
		"::1/128,name=a":        "::1/128,name=a ::2,::3,name=b",
		"::3,::2,::4":           "::1,weight=2 ::3,::2,::4",
		"::3,none":              "::1,weight=2",
		"::3,none ::2,weight=3": "::1,weight=2 ::2,weight=3",
		"::1,none ::2,none":     "",
		"none":                  "",
		"::2,weight=3":          "error: duplicate",
		"::4,none":              "error: no such rule",
		"b,none":                "::1,weight=2",
		"b,none ::3,name=b":     "::1,weight=2 ::3,name=b",
		"c,none":                "error: no such rule",
		",none":                 "error: no such rule",
	} {
		values := withRules("", strings.Fields(stored)...).With(withRules("", strings.Fields(changes)...))
		got, err := strings.ReplaceAll(values[Host], "\n", " "), values.Check()
		if cause, fails := strings.CutPrefix(want, "error: "); fails != (err != nil) ||
			(fails && !strings.Contains(err.Error(), cause)) || (!fails && got != want) {
			t.Errorf("%q gives %q (%v), want %q", changes, got, err, want)
		}
	}
}

func TestAnyFieldsSurviveBeingJoined(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		fields := rapid.SliceOfN(rapid.StringMatching(`[a,\\é]{0,4}`), 1, 4).Draw(t, "fields")
		if got := SplitFields(JoinFields(fields)); !reflect.DeepEqual(got, fields) {
			t.Fatalf("they came back as %q", got)
		}
	})
}
