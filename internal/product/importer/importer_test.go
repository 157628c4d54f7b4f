package importer

import (
	"flag"
	"fmt"
	"os"
	"path/filepath"
	"reflect"
	"regexp"
	"slices"
	"strings"
	"testing"
	"unicode"

	"pgregory.net/rapid"

	"github.com/remctl/remctl/internal/product/settings"
	"github.com/remctl/remctl/internal/product/settings/config"
	"github.com/remctl/remctl/internal/units"
)

// Runs repeat unless -rapid.seed says otherwise.
func init() { _ = flag.Set("rapid.seed", "1") }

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

type format func(Importer, []string) ([]Entry, error)

// expect converts files, or text on standard input, and compares each interface's settings, given as key=value.
func expect(t *testing.T, convert format, input string, want map[string]string, notes ...string) {
	t.Helper()
	paths, _ := filepath.Glob(input)
	if !strings.HasPrefix(input, "testdata/") {
		paths = []string{"-"}
	}
	entries, err := convert(Importer{Stdin: strings.NewReader(input)}, paths)
	if err != nil {
		t.Errorf("%s: %v", input, err)
		return
	}
	wanted := map[string]settings.Values{}
	for name, pairs := range want {
		wanted[name] = settings.Values{}
		for pair := range strings.FieldsSeq(pairs) {
			key, value, _ := strings.Cut(pair, "=")
			wanted[name][key] = strings.TrimPrefix(wanted[name][key]+"\n"+value, "\n") // rules repeat their key
		}
	}
	if got := asLoaded(t, entries); !reflect.DeepEqual(got, wanted) {
		t.Errorf("%s\ngot  %v\nwant %v", input, got, wanted)
	}
	for _, note := range notes {
		if !strings.Contains(TOML(entries), note) {
			t.Errorf("no note %q in\n%s", note, TOML(entries))
		}
	}
}

func expectRefusal(t *testing.T, convert format, name, text, pattern string) {
	t.Helper()
	_, err := convert(Importer{}, []string{save(t, name, text)})
	if err == nil || !regexp.MustCompile(name+pattern).MatchString(err.Error()) {
		t.Errorf("%.60q: got %v, want %s", text, err, pattern)
	}
}

func TestOddNamesStayText(t *testing.T) {
	for _, name := range []string{"a\"b\\", "ppp*", "x\x1b[2J", "é#'"} {
		entries, err := Importer{}.SQM([]string{save(t, name+shellSuffix, "\ufeffUPLINK=1000\r\n")})
		if err != nil || asLoaded(t, entries)[config.Literal(name)]["rate"] != "1mbit" {
			t.Errorf("%q: %v\n%s", name, err, TOML(entries))
		}
	}
}

func TestTheHostsOwnDeviceGivesTheHeader(t *testing.T) {
	im := Importer{
		Stdin:  strings.NewReader("tc qdisc add dev dsl root cake bandwidth 1mbit overhead 30"),
		LookUp: func(name string) LocalDevice { return LocalDevice{Found: name == "dsl"} },
	}
	if entries, err := im.TC([]string{"-"}); err != nil || asLoaded(t, entries)["dsl"]["overhead"] != "30" {
		t.Errorf("%v\n%s", err, TOML(entries))
	}
}

// checkOutcome demands a valid configuration, or an error on one line.
func checkOutcome(t *testing.T, convert format, text string) {
	entries, err := convert(Importer{Stdin: strings.NewReader(text)}, []string{"-"})
	if err == nil {
		asLoaded(t, entries)
	} else if strings.ContainsFunc(err.Error(), unicode.IsControl) {
		t.Errorf("not one clean line: %q", err)
	}
}

func fuzz(f *testing.F, convert format, folders string, seeds ...string) {
	files, _ := filepath.Glob("testdata/" + folders + "/*")
	for _, file := range files {
		text, _ := os.ReadFile(file)
		f.Add(string(text))
	}
	for _, seed := range seeds {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) { checkOutcome(t, convert, text) })
}

func FuzzSQM(f *testing.F) {
	fuzz(f, Importer.SQM, "[lo]*", "IFACE=a\nQDISC=cake\nEQDISC_OPTS='docsis mpu 9'",
		"sqm.a.enabled='1'\nsqm.a.interface=b")
}
func FuzzAutorate(f *testing.F) { fuzz(f, Importer.Autorate, "autorate") }
func FuzzQoSmate(f *testing.F)  { fuzz(f, Importer.QoSmate, "qosmate") }
func FuzzTC(f *testing.F)       { fuzz(f, Importer.TC, "tc") }
func FuzzNetworkd(f *testing.F) { fuzz(f, Importer.Networkd, "networkd") }

func TestAnyCakeOptionsGiveAValidFile(t *testing.T) {
	options := rapid.SliceOfN(rapid.SampledFrom(slices.Concat(units.LineWords(), cakeIsolations, []string{
		"overhead -64", "overhead 256", "mpu 0", "mpu 68", "wash", "precedence", "besteffort", "ingress", "unlimited",
	})), 0, 8)
	rapid.Check(t, func(r *rapid.T) {
		const script = "tc q add dev a root cake bandwidth 1mbit %s\ntc q add dev ifb4a root cake bandwidth 9mbit %s"
		text := fmt.Sprintf(script, strings.Join(options.Draw(r, "out"), " "), strings.Join(options.Draw(r, "in"), " "))
		entries, err := Importer{Stdin: strings.NewReader(text)}.TC([]string{"-"})
		if err != nil {
			r.Fatal(err)
		}
		asLoaded(t, entries)
	})
}
