package config

import (
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"reflect"
	"regexp"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/remctl/remctl/internal/product/settings"
)

func loadText(t *testing.T, text string) (Config, error) {
	t.Helper()
	path := filepath.Join(t.TempDir(), "c.toml")
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	return Load(path)
}

func TestEarlierReleasesReadTheSame(t *testing.T) {
	files, _ := filepath.Glob("testdata/releases/*.toml")
	if len(files) == 0 {
		t.Fatal("no frozen files")
	}
	for _, file := range files {
		var want Config
		frozen, _ := os.ReadFile(strings.TrimSuffix(file, "toml") + "json")
		if err := json.Unmarshal(frozen, &want); err != nil {
			t.Fatal(err)
		}
		if got, err := Load(file); err != nil || !reflect.DeepEqual(got, want) {
			t.Errorf("%s: %v\ngot  %v\nwant %v", file, err, got, want)
		}
	}
}

func TestEverySpellingReadsTheSame(t *testing.T) {
	want := Config{Interfaces: []Interface{{Name: "wan",
		Values: settings.Values{"ingress-rate": "9mbit", "mpu": "64", "ingress.ecn": "false"}}}}
	for _, text := range []string{
		"[[interface]]\nname = 'wan'\ningress-rate = '9mbit'\nmpu = 64\n[interface.ingress]\necn = false\n",
		"\ufeff[[interface]]\r\n\r\n\"name\"=\"wan\" # x\r\ningress-rate='9mbit'\r\nmpu='64'\r\ningress.ecn=false",
		"metrics = ''\ninterface = [{name = 'wan', ingress-rate = '9mbit', mpu = 6_4, ingress = {ecn = false}}]",
	} {
		if got, err := loadText(t, text); err != nil || !reflect.DeepEqual(got, want) {
			t.Errorf("%q: got %v, %v", text, got, err)
		}
	}
}

func TestFaultsGetLineAndRemedy(t *testing.T) {
	const wan = "[[interface]]\nname = 'wan'\n"
	var crowd strings.Builder
	for i := range MostInterfaces + 1 {
		fmt.Fprintf(&crowd, "[[interface]]\nname = 'e%d'\n", i)
	}
	for _, c := range [][2]string{
		{wan + "ingress_rate = '1mbit'", `:3: unknown key "ingress_rate"; did you mean ingress-rate?`},
		{wan + "RATE = '1mbit'", `:3: unknown key "RATE"; did you mean rate?`},
		{wan + `"\u001b[2J" = 1`, `:3: unknown key "\\x1b\[2J"`},
		{wan + "rate = '1mbps'", `:3: rate: "1mbps" is ambiguous`},
		{wan + "rate = 19", `:3: rate: "19" has no unit`},
		{wan + "rate = 19mbit", `:3: not valid TOML: .*straight quotes`},
		{wan + "rate = “19mbit”", `:3: not valid TOML: .*straight quotes`},
		{wan + "rate = ['1mbit']", `:3: "rate": a list`},
		{wan + "rate =\u00a0'1mbit'", `:3: .*no-break space`},
		{wan + "rate = '1mbit'\nrate = '2mbit'", `:4: not valid TOML: .*already`},
		{wan + "law = 'remm'", `:3: law: "remm" is not one of .*did you mean rem\?`},
		{wan + "law = 'red'\ngamma = 0.1\n" + "[[interface]]", `:4: gamma: law red does not use`},
		{wan + "overhead = 8", `:3: overhead: .*give rate`},
		{wan + "replace = 'maybe'", `:3: replace: `},
		{wan + "metrics = ':1'", `:3: metrics .*move it above`},
		{wan + "[interface.ingress]\necn = false", `:4: ingress.ecn: .*ingress-rate`},
		{wan + "[interface.ingress]\nrate = '1mbit'", `:4: rate: .* as ingress-rate`},
		{wan + "[interface.ingress]\nreplace = true", `:4: replace .*move it above`},
		{wan + "[interface.ingres]", `:3: unknown table .*\[interface.ingress\]`},
		{wan + "ecn = no", `:3: .*write ecn = false$`},
		{wan + "wash = True # as before", `:3: .*write wash = true$`},
		{wan + "download = '9mbit'", `:3: unknown key "download"; .* is ingress-rate$`},
		{wan + "qdisc = 'cake'", `:3: unknown key "qdisc"; .*leave this out$`},
		{wan + "link-layer = 'docsis'", `:3: link-layer: .*line = "docsis"$`},
		{wan + wan, `:4: name: "wan" is given twice`},
		{"\n[[interface]]\nrate = '1mbit'", `:2: .*has no name`},
		{"[[interface]]\nname = 'eth[0'", `:2: name: .*not a valid glob`},
		{"[[interface]]\nname = 'eth0 eth1'", `:2: name: .*holds a space`},
		{"[[interface]]\nname = '" + strings.Repeat("a", 128) + "'", `:2: name: .*127 bytes`},
		{"[interface]", `:1: write \[\[interface\]\]`},
		{"[[interfaces]]", `:1: unknown table .*\[\[interface\]\]\?`},
		{"[interface.ingress]", `:1: .*below the \[\[interface\]\]`},
		{"rate = '1mbit'", `:1: rate: .*below a line`},
		{"metric = ':1'", `:1: .*did you mean metrics\?`},
		{"metrics = 9757", `:1: metrics: .*127.0.0.1:9757`},
		{"metrics = ':65536'", `:1: metrics: `},
		{"x = " + strings.Repeat("[", 1e6), `:1: `},
		{crowd.String(), `:4001: more than 2000`},
		{strings.Repeat("#\n", 9<<20), `: larger than the limit of 16 MiB`},
	} {
		if _, err := loadText(t, c[0]); err == nil || !regexp.MustCompile(`c\.toml`+c[1]).MatchString(err.Error()) {
			t.Errorf("%.80q: got %v, want %s", c[0], err, c[1])
		}
	}
}

func TestNamesBeatGlobs(t *testing.T) {
	config := Config{Interfaces: []Interface{{Name: "ppp*"}, {Name: "ppp1"}, {Name: "e[!x]?"}, {Name: `a\*`},
		{Name: "*"}}}
	for name, want := range map[string]string{"ppp0": "ppp*", "ppp1": "ppp1", "et0": "e[!x]?", "ex0": "*", "a*": `a\*`,
		"ab": "*", "lo": ""} {
		if got, found := config.For(name); got.Name != want || found != (want != "") {
			t.Errorf("%s: got %q, want %q", name, got.Name, want)
		}
	}
}

func TestAnyNameSurvivesBeingWritten(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		name := rapid.StringMatching(`([^/:\s\v\x00]|[\\"'\[\]!*?\x1b\x7f]){1,3}`).Draw(t, "name")
		table := Interface{
			Name: Literal(name), Replace: true, Values: settings.Values{
				"ingress-rate": "1mbit", "mpu": "64", "ingress.ecn": "false",
			},
		}
		text := table.TOML()
		config, err := parse("c.toml", []byte(text))
		got, _ := config.For(name)
		if err != nil || !reflect.DeepEqual(got, table) || strings.ContainsAny(text, "\x1b\x7f") {
			t.Fatalf("%q: got %v, %v", text, got, err)
		}
	})
}

func FuzzParse(f *testing.F) {
	frozen, _ := os.ReadFile("testdata/releases/first.toml")
	f.Add(frozen)
	f.Add([]byte("interface = [{name = 'a', ingress-rate = '1mbit', ingress = {ecn = false}}, {name = \"\\u001b\"}]"))
	message := regexp.MustCompile(`^c\.toml:\d+: \P{Cc}+$`)
	f.Fuzz(func(t *testing.T, text []byte) {
		config, err := parse("c.toml", text)
		if err != nil && !message.MatchString(err.Error()) {
			t.Fatalf("not one clean line: %q", err)
		}
		for _, table := range config.Interfaces {
			again, err := parse("c.toml", []byte(table.TOML()))
			if err != nil || !reflect.DeepEqual(again.Interfaces, []Interface{table}) {
				t.Fatalf("%v came back as %v, %v", table, again, err)
			}
		}
	})
}
