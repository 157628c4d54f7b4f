package sqm

import (
	"os"
	"path/filepath"
	"reflect"
	"regexp"
	"strings"
	"testing"
	"unicode"

	"github.com/remctl/remctl/internal/product/config"
	"github.com/remctl/remctl/internal/product/settings"
)

func save(t *testing.T, name, text string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), name)
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

// asLoaded returns what the service would make of the output.
func asLoaded(t *testing.T, entries []Entry) map[string]settings.Values {
	t.Helper()
	text := TOML(entries)
	loaded, err := config.Load(save(t, "config.toml", text))
	if err != nil || strings.ContainsFunc(text, func(r rune) bool { return r != '\n' && unicode.IsControl(r) }) {
		t.Fatalf("%v in %q", err, text)
	}
	tables := map[string]settings.Values{}
	for _, table := range loaded.Interfaces {
		tables[table.Name] = table.Values
	}
	return tables
}

func TestImportBothForms(t *testing.T) {
	files, _ := filepath.Glob("testdata/[lo]*/*")
	entries, err := Import(append(files, "testdata/linux/lan0.iface.conf"))
	if err != nil {
		t.Fatal(err)
	}
	want := map[string]settings.Values{
		"dsl0": {"rate": "830kbit", "ingress-rate": "50mbit", "link-layer": "atm", "overhead": "32", "mpu": "96",
			"ecn": "false", "ingress.ecn": "true", "target": "20ms", "ingress.target": "5ms", "ingress.limit": "300p"},
		"lan0":  {"rate": "5mbit", "target": "10ms"},
		"wan.7": {"rate": "47500kbit", "ingress-rate": "240mbit", "overhead": "26", "mpu": "84", "ingress.ecn": "false"},
		"guest": {"ingress-rate": "14698kbit", "link-layer": "atm", "overhead": "-4"},
	}
	if got := asLoaded(t, entries); !reflect.DeepEqual(got, want) {
		t.Errorf("got  %v\nwant %v", got, want)
	}
	for _, note := range []string{
		`no counterpart: IQDISC_OPTS="nat dual-dsthost", SCRIPT="simplest.qos"`, `no counterpart: qdisc="fq_codel"`,
		`OVERHEAD="18" is left out`, `ingress-rate is not given`,
		`"off0" is left out: it is disabled`, `"wwan0" is left out: it is disabled`, `"lan0" is left out: it comes earlier`,
	} {
		if !strings.Contains(TOML(entries), note) {
			t.Errorf("no note %q in\n%s", note, TOML(entries))
		}
	}
}

func TestOddNamesStayText(t *testing.T) {
	for _, name := range []string{"a\"b\\", "ppp*", "x\x1b[2J", "é#'"} {
		entries, err := Import([]string{save(t, name+shellSuffix, "\ufeffUPLINK=1000\r\n")})
		if err != nil || asLoaded(t, entries)[config.Literal(name)]["rate"] != "1mbit" {
			t.Errorf("%q: %v\n%s", name, err, TOML(entries))
		}
	}
}

func TestRefusalsNameLineAndCause(t *testing.T) {
	var crowd strings.Builder
	for i := range mostOptions + 1 {
		crowd.WriteString("K" + strings.Repeat("A", i/20) + strings.Repeat("B", i%20) + "=1\n")
	}
	const queue = "config queue\noption enabled 1\noption interface wan\n"
	for _, c := range [][3]string{
		{"a.iface.conf", "\nUPLINK=$(cat speed)", `:2: only a shell`},
		{"a.iface.conf", "UPLINK=`speed`", `:1: UPLINK: only a shell`},
		{"a.iface.conf", "UPLINK = 5", `:1: expected KEY=value`},
		{"a.iface.conf", "if true; then UPLINK=1; fi", `:1: expected KEY=value`},
		{"a.iface.conf", "uplink=500", `:1: SQM ignores uplink; write UPLINK`},
		{"a.iface.conf", "UPLINK=1.5", `:1: UPLINK: "1.5" is not a whole number`},
		{"a.iface.conf", "A='\n'\nDOWNLINK=5", `:3: DOWNLINK: .*from 100kbit`},
		{"a.iface.conf", "A=1\nUPLINK=\"5\n\n", `:2: a " is never closed`},
		{"a.iface.conf", "EECN=yes", `:1: EECN: .*NOECN`},
		{"a.iface.conf", "LINKLAYER=docsis", `:1: LINKLAYER: `},
		{"a.iface.conf", crowd.String(), `:\d+: more than 200 settings`},
		{"a.iface.conf", strings.Repeat("\n", 2<<20), `: larger than the limit`},
		{"a b.iface.conf", "", `: the file's name: .*a space`},
		{"notes.txt", "UPLINK=500", `: .*not named IFACE.iface.conf`},
		{"sqm", queue + "option upload 5 00", `:4: expected`},
		{"sqm", queue + "option tcmpu 64", `:4: SQM ignores tcmpu; write tcMPU`},
		{"sqm", "config queue\noption enabled 1", `:1: .*names no interface`},
		{"sqm", strings.Repeat(queue, 2001), `:6001: more than 2000`},
	} {
		if _, err := Import([]string{save(t, c[0], c[1])}); err == nil || !regexp.MustCompile(c[0]+c[2]).MatchString(err.Error()) {
			t.Errorf("%.60q: got %v, want %s", c[1], err, c[2])
		}
	}
}

func FuzzImport(f *testing.F) {
	files, _ := filepath.Glob("testdata/[lo]*/*")
	for _, file := range files {
		text, _ := os.ReadFile(file)
		f.Add(string(text))
	}
	f.Fuzz(func(t *testing.T, text string) {
		entries, err := Import([]string{save(t, "wan"+shellSuffix, text)})
		if err == nil {
			asLoaded(t, entries)
		} else if strings.ContainsFunc(err.Error(), unicode.IsControl) {
			t.Errorf("not one clean line: %q", err)
		}
	})
}
