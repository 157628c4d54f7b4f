package importer

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func TestAutorateFile(t *testing.T) {
	expect(t, Importer.Autorate, "testdata/autorate/*", map[string]string{
		"wwan0": "rate=12mbit min-rate=1500kbit ingress-rate=60mbit ingress-min-rate=4mbit " +
			"reflector=192.0.2.1,198.51.100.7,2001:db8::1",
	}, "the framing and the classes are CAKE's", `no counterpart: log_to_file="0"`,
		`base_dl_shaper_rate_kbps="25000" is left`)
}

const autorateUpload = "ul_if=a\nadjust_dl_shaper_rate=0\nbase_dl_shaper_rate_kbps=9000\n" +
	"max_ul_shaper_rate_kbps=2000\nmin_ul_shaper_rate_kbps=1000\n"

func TestAutorateForms(t *testing.T) {
	const rates, one = "rate=2mbit ingress-rate=9mbit ", "reflectors=(::1)\n"
	for _, c := range [][3]string{
		{"", "min-rate=1mbit reflector=1.1.1.1,8.8.8.8,9.9.9.9", "three of the usual ones"},
		{"reflectors=(::1 ::1 0.0.0.0 ::2 ::3 ::4 ::5 ::6 ::7 ::8 ::9)",
			"min-rate=1mbit reflector=::1,::2,::3,::4,::5,::6,::7,::8", `"::1 0.0.0.0 ::9" are left out`},
		{one + "min_ul_shaper_rate_kbps=50", "min-rate=100kbit reflector=::1", "the lowest that remctl has"},
		{one + "min_ul_shaper_rate_kbps=2000", "", "no counterpart: reflectors"},
		{one + `ping_extra_args="-I a -m $((0x300))"`, "min-rate=1mbit reflector=::1 probe-mark=768", ""},
		{one + "ping_extra_args='-I b -m 3'", "min-rate=1mbit reflector=::1", `"-I b -m 3" is left out`},
		{one + "dl_if=br-lan", "min-rate=1mbit reflector=::1", `shaped on "br-lan"`},
		{one + "ping_prefix_string='mwan3 use lte exec'", "min-rate=1mbit reflector=::1", `lte exec" is left`},
	} {
		expect(t, Importer.Autorate, autorateUpload+c[0], map[string]string{"a": rates + c[1]}, c[2])
	}
	asUCI := "config cake_autorate\noption " + strings.NewReplacer("=", " ", "\n", "\noption ").Replace(autorateUpload)
	expect(t, Importer.Autorate, asUCI+"reflectors ::1", map[string]string{"a": rates + "min-rate=1mbit reflector=::1"})
}

func TestAutorateReadsTheDefaultsBesideIt(t *testing.T) {
	path := save(t, "config.a.sh", "max_ul_shaper_rate_kbps=3000")
	defaults := autorateUpload + "reflectors=(::1)\ndebug=1"
	if err := os.WriteFile(filepath.Join(filepath.Dir(path), autorateDefaults), []byte(defaults), 0o600); err != nil {
		t.Fatal(err)
	}
	entries, err := Importer{}.Autorate([]string{path})
	if err != nil || asLoaded(t, entries)["a"]["rate"] != "3mbit" || strings.Contains(TOML(entries), "debug") {
		t.Errorf("%v\n%s", err, TOML(entries))
	}
}

func TestAutorateRefusalsNameTheCause(t *testing.T) {
	for text, want := range map[string]string{
		"max_ul_shaper_rate_kbps=1000":                    `: it does not give ul_if`,
		"ul_if=a":                                         `: it does not give max_ul_shaper_rate_kbps`,
		autorateUpload + "ul_if=ifb-ul":                   `:6: ul_if: .*IFB device`,
		autorateUpload + "max_ul_shaper_rate_kbps=2.5":    `:6: max_ul_shaper_rate_kbps: .*whole number`,
		autorateUpload + "reflectors=($(cat list))":       `:6: reflectors: only a shell`,
		autorateUpload + "adjust_ul_shaper_rate=whenever": `:6: adjust_ul_shaper_rate: .*neither 0 nor 1`,
	} {
		expectRefusal(t, Importer.Autorate, "config.a.sh", text, want)
	}
}
