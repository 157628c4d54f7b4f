package libreqos

import (
	"encoding/binary"
	"flag"
	"fmt"
	"os"
	"path/filepath"
	"reflect"
	"regexp"
	"strings"
	"testing"
	"unicode/utf16"

	"pgregory.net/rapid"

	"github.com/remctl/remctl/internal/product/importer"
	"github.com/remctl/remctl/internal/product/settings"
	"github.com/remctl/remctl/internal/product/settings/config"
)

// Runs repeat unless -rapid.seed says otherwise.
func init() { _ = flag.Set("rapid.seed", "1") }

const (
	heading = "Circuit ID,Circuit Name,Device ID,Device Name,Parent Node,MAC,IPv4,IPv6," +
		"Download Min Mbps,Upload Min Mbps,Download Max Mbps,Upload Max Mbps,Comment\n"
	devices = heading + `7,"Müller, Mill Lane",1,roof,East,,"10.0.0.1, 10.0.0.2",2001:db8:7::/56,2.5,1,50,7.5,` + "\n" +
		`7,"Müller, Mill Lane",2,barn,East,,10.0.1.0/29,,2.5,1,50,7.5,` + "\n" +
		"8,School,3,,Hill,,10.0.0.8,,10,1,900,100,paid\n"
	network = `{"Hill": {"downloadBandwidthMbps": 500, "uploadBandwidthMbps": 200, "type": "site", "children": {
		"Mast": {"virtual": true, "downloadBandwidthMbps": 1, "children": {
			"East": {"downloadBandwidthMbps": 80.5, "uploadBandwidthMbps": 300, "id": "e1"}}}}}}`
)

func save(t testing.TB, name, text string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), name)
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

// convertTexts returns the output, and what the service would make of it.
func convertTexts(t testing.TB, devices, network string) (string, settings.Values, error) {
	t.Helper()
	request := Request{Devices: save(t, "d.csv", devices), Interface: "lan", Rate: "1gbit", IngressRate: "500mbit"}
	if network != "" {
		request.Network = save(t, "n.json", network)
	}
	entries, err := Import(request)
	if err != nil {
		return "", nil, err
	}
	text := importer.TOML(entries)
	loaded, err := config.Load(save(t, "c.toml", text))
	if err != nil || len(loaded.Interfaces[0].Values.Warnings()) > 0 {
		t.Fatalf("%v, or warnings, in\n%.3000s", err, text)
	}
	return text, loaded.Interfaces[0].Values, nil
}

func expectNotes(t *testing.T, text string, notes ...string) {
	t.Helper()
	for _, note := range notes {
		if !strings.Contains(text, note) {
			t.Errorf("no %q in\n%s", note, text)
		}
	}
}

var converted = settings.Values{
	"rate": "1gbit", "ingress-rate": "500mbit", "hosts": "remote", "diffserv": "besteffort",
	"group": "Hill,rate=500mbit,ingress-rate=200mbit,weight=12.5\n" +
		"East,rate=80500kbit,ingress-rate=200mbit,weight=2.5,parent=Hill",
	"host": `10.0.0.1,10.0.0.2,2001:db8:7::/56,10.0.1.0/29,name=Müller\, Mill Lane,` +
		"rate=50mbit,ingress-rate=7500kbit,weight=2.5,group=East\n" +
		"10.0.0.8,name=School,rate=500mbit,ingress-rate=100mbit,weight=10,group=Hill",
}

func TestCustomersAndTowers(t *testing.T) {
	text, got, err := convertTexts(t, devices, network)
	if err != nil || !reflect.DeepEqual(got, converted) {
		t.Errorf("got %v, %v", got, err)
	}
	expectNotes(t, text, `line 2: "Mast" is left out`, `line 4: the column "Comment" has no counterpart`,
		`lines 2, 3: the column "Device Name"`, "line 4: a rate is cut", `the key "type"`, `"Upload Min Mbps"`)
}

func inUTF16(text string) string {
	var raw []byte
	for _, code := range utf16.Encode([]rune("\ufeff" + strings.ReplaceAll(text, "\n", "\r\n"))) {
		raw = binary.LittleEndian.AppendUint16(raw, code)
	}
	return string(raw)
}

func TestEveryWayOfSavingReadsTheSame(t *testing.T) {
	separated := func(separator string) string {
		return strings.NewReplacer(", ", ", ", ",", separator, "2.5,", "2,5"+separator, "7.5,", "7,5"+separator).
			Replace(devices)
	}
	long := strings.Replace(devices, "Parent Node,", "Parent Node,Parent Node ID,Anchor Node ID,", 1)
	for name, text := range map[string]string{
		"semicolons":   separated(";"),
		"Unicode text": inUTF16(separated("\t")),
		"Windows-1252": strings.ReplaceAll(devices, "ü", "\xfc"),
		"a title":      "sep=;\nOur customers;;\n;;\n" + separated(";") + ";;;\n",
		"comments": "\ufeff# a \"note\n" +
			strings.Replace(devices, "\n8,", "\n\n#9,\"x\n\"# a, b\",,\n"+heading+"8,", 1),
		"other headings": strings.Replace(devices, heading,
			"#"+strings.ToUpper(strings.ReplaceAll(heading, " ", "_")), 1),
		"quoted decimals": strings.NewReplacer("2.5", `"2,5"`, ",900,", ", 900.00 ,", "roof", `5" dish`).
			Replace(devices),
		"no-break spaces": strings.ReplaceAll(devices, " ", "\u00a0"),
		"short rows":      long,
		"filled rows":     strings.NewReplacer(",\n", ",,,\n", "paid", "paid,,").Replace(long),
		"node IDs":        strings.NewReplacer(",East,", ",Old name,e1,,", ",Hill,", ",hill,,,").Replace(long),
	} {
		if _, got, err := convertTexts(t, text, inUTF16(network)); err != nil || !reflect.DeepEqual(got, converted) {
			t.Errorf("%s: got %v, %v", name, got, err)
		}
	}
}

func TestEveryBadRowIsListed(t *testing.T) {
	rows := [][2]string{
		{"1,,,,,,10.0.0.1,,1,1,5,5,", ""},
		{"2,,,,,,10.0.0.1,,1,1,5,5,", `IPv4: circuit "1" on line 2 has 10.0.0.1 too`},
		{"3,,,,,,10.0.0,,1,1,fast,5,", `Download Max Mbps: "fast" is not a number.*IPv4: "10.0.0" is not an IP`},
		{"4,,,,,,10.0.0.4/24,,1,1,5,5,", "IPv4: .*bits set"},
		{"5,,,,,,10.0.0.5,,1,1,5,0,", "Upload Max Mbps: it is empty or 0"},
		{`6,,,,,,10.0.0.6,,1,1,"1,000",5,`, `Download Max Mbps: "1,000" is ambiguous; write 1000, or`},
		{"7,,,,,,10.0.0.7,,1,1,2,5,20,", "it has 14 cells for 13 columns"},
		{",,,,,,10.0.0.8,,1,1,5,5,", "Circuit ID: it is empty"},
		{"1.23E+11,,,,,,10.0.0.9,,1,1,5,5,", "Circuit ID: a spreadsheet has rounded"},
		{`10,,,,,,10.0.0.10,,1,1,5,5,"open`, "a quote is never closed"},
	}
	text, want := heading, ""
	for index, row := range rows {
		if text += row[0] + "\n"; row[1] != "" {
			want += fmt.Sprintf(`.*d.csv:%d: %s.*\n`, index+2, row[1])
		}
	}
	want += `.*n.json:2: uploadBandwidthMbps: "x" is not.*\n.*n.json:3: the node "a" is on line 1 too.*$`
	_, _, err := convertTexts(t, text, "{\"a\": {\n\"uploadBandwidthMbps\": \"x\", \"children\": {\n\"a\": {}}}}")
	if err == nil || !regexp.MustCompile("^"+want).MatchString(err.Error()) {
		t.Errorf("got\n%v\nwant\n%s", err, want)
	}
}

func TestWrongFilesAreRefused(t *testing.T) {
	for _, c := range [][3]string{
		{network, "", "d.csv:1: this is JSON"},
		{"a,b\n1,2", "", "d.csv:1: found no header"},
		{heading, "", "found no circuit"},
		{"Circuit ID,IPv4,Upload Max", "", "no column Download Max Mbps"},
		{"config queue\n", "", "`remctl import sqm` reads it"},
		{devices, "{\n\"a\": {},\n}", "n.json:3: not valid JSON"},
		{devices, `{"a": 5}`, "n.json:1: expected an object"},
		{devices, strings.Repeat(`{"a":{"children":`, 101) + "{}" + strings.Repeat("}}", 101), "more than 100 deep"},
	} {
		if _, _, err := convertTexts(t, c[0], c[1]); err == nil || !strings.Contains(err.Error(), c[2]) {
			t.Errorf("%.40q gives %.200v, want %s", c, err, c[2])
		}
	}
}

func TestWhatRemctlCannotHoldGetsANote(t *testing.T) {
	deep := "{}"
	for level := 7; level > 0; level-- {
		deep = fmt.Sprintf(`{"n%d": {"downloadBandwidthMbps": %d, "uploadBandwidthMbps": 9, "children": %s}}`,
			level, 10*level, deep)
	}
	text, got, err := convertTexts(t, heading+"1,Lee,,,n7,,::1,,,,99,0.05,\n2,Lee,,,n8,,::2,,,,5,5,\n"+
		"3,,,,,,,,1,1,5,5,\n2,Lee,,,n8,,::/64,,,,6,5,\n", deep)
	want := "::1,name=Lee (1),rate=10mbit,ingress-rate=100kbit,group=n7\n" +
		"::/64,name=Lee (2),rate=5mbit,ingress-rate=5mbit"
	if err != nil || got["host"] != want || !strings.HasPrefix(got["group"], "n2,rate=10mbit,") {
		t.Errorf("got %v, %v", got, err)
	}
	expectNotes(t, text, `"n1" is left out`, `line 3: the parent node "n8"`, `line 4: circuit "3" is left out`,
		"line 5: its name, parent and rates are left out", "line 2: a rate becomes 100 kbit/s",
		"lines 2, 3: the name is")
}

func TestAnyNamesGiveAValidFile(t *testing.T) {
	name := rapid.OneOf(rapid.StringMatching(`[a=,\\"#\n\x1b é]{0,3}`), rapid.SampledFrom([]string{
		"none", "Auto", "a (1)", "rate", strings.Repeat("é", 40), strings.Repeat("é", 41),
	}))
	rapid.Check(t, func(r *rapid.T) {
		rows, nodes := heading, []string{}
		for index, text := range rapid.SliceOfNDistinct(name, 1, 5, strings.TrimSpace).Draw(r, "names") {
			cell := `"` + strings.ReplaceAll(text, `"`, `""`) + `"`
			rows += fmt.Sprintf("%d,%s,,,%[2]s,,::%[1]d,,9999,,5,5,\n", index+1, cell)
			nodes = append(nodes, strings.ReplaceAll(fmt.Sprintf("%q: {}", text), `\x1b`, `\u001b`))
		}
		_, got, err := convertTexts(t, rows, "{"+strings.Join(nodes, ",")+"}")
		if err != nil || got.CountRules("host") != len(nodes) || got.CountRules("group") != len(nodes) {
			r.Fatalf("got %q, %v", got, err)
		}
	})
}

func TestCircuitsHaveALimit(t *testing.T) {
	rows := []byte(heading)
	for i := range settings.MostHostRules + 1 {
		rows = fmt.Appendf(rows, "%d,,,,,,10.0.%d.%d,,1,1,5,5,\n", i, i>>8, i&255)
	}
	_, _, err := convertTexts(t, string(rows), "")
	if err == nil || !strings.Contains(err.Error(), ":20002: there are 20001") {
		t.Errorf("got %v", err)
	}
}

func FuzzImport(f *testing.F) {
	f.Add(devices, network)
	f.Fuzz(func(t *testing.T, devices, network string) { _, _, _ = convertTexts(t, devices, network) })
}
