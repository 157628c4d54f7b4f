package importer

import (
	"os"
	"regexp"
	"slices"
	"strings"
	"testing"
)

// sample is a file to mutate.
type sample struct {
	kind    Kind
	convert format
	path    string
	foreign []string // lines that ask for something unknown, with the marker in them
	// idle matches what asks for nothing, so that changing it need not change the output.
	idle string
}

const marker = "zq9"

var samples = []sample{
	{SQM, Importer.SQM, "testdata/openwrt/sqm", []string{"option zq9 1"}, `^(config|package) .*|.*'3000'`},
	{SQM, Importer.SQM, "testdata/linux/dsl0.iface.conf", []string{"ZQ=zq9"}, ``},
	{TC, Importer.TC, "testdata/tc/script.txt", []string{
		"tc qdisc add dev zq9 root sfq", "tc class add dev enp1s0 classid 1:1 zq9", "nft add table zq9", "echo 1 >/zq9",
		"tc filter add dev enp1s0 parent ffff: matchall action zq9", "tc filter add dev down0 zq9", "zq9=1",
	}, `(echo|tc qdisc del|\$TC qdisc del) .*|handle \S+|` +
		`\$\(command -v tc\)|sudo tc|\$TC|^IFB=.*|ip link|.*esac|^case .*|^st\w+\)`},
	{TC, Importer.TC, "testdata/tc/show.txt", []string{"qdisc sfq 1: dev zq9 root", "class htb 1:1 zq9", "zq9"},
		`^root@.*|^ (Sent|backlog).*|refcnt \d|\d+:|.*noqueue.*|ffff:\S*|.*lan2.*`},
	{TC, Importer.TC, "testdata/tc/filters.txt", []string{"filter parent 1: protocol all zq9", "zq9"},
		`^root@\S+|refcnt \d|\d+:|(pref|chain|handle) \S+|index 1 ref 1 bind 1|` +
			`parent ffff:\S*|show|ingress$|tc qdisc$`},
	{Networkd, Importer.Networkd, "testdata/networkd/30-ifb.network", []string{"zq9=1", "[zq9]"}, ``},
	{Networkd, Importer.Networkd, "testdata/networkd/20-wan.network", []string{"zq9=1", "[zq9]"}, `DHCP=yes`},
	{Autorate, Importer.Autorate, "testdata/autorate/config.lte.txt", []string{"zq9=1"}, `dl_if=.*`},
	{QoSmate, Importer.QoSmate, "testdata/qosmate/qosmate", []string{"option zq9 1", "config x\noption zq9 1"},
		`^config .*`},
}

// output is all that the user gets, without the numbers of lines. It is empty for a refusal.
func (s sample) output(lines []string) string {
	text := strings.Join(lines, "\n")
	if strings.HasSuffix(s.path, shellSuffix) {
		text = "IFACE=a\n" + text
	}
	if strings.HasSuffix(s.path, "ifb.network") {
		text = "[Match]\nName=a\n[QDisc]\nParent=ingress\n" + text
	}
	entries, err := s.convert(Importer{Stdin: strings.NewReader(text)}, []string{"-"})
	if err != nil {
		return ""
	}
	return lineNumber.ReplaceAllString(TOML(entries), "")
}

var (
	lineNumber = regexp.MustCompile(`stdin:\d+|line \d+`)
	word       = regexp.MustCompile(`\w[\w.:/-]*`)
	comment    = regexp.MustCompile(`^;.*|(^|\s)#.*`)
)

func (s sample) lines(t *testing.T) []string {
	t.Helper()
	text, err := os.ReadFile(s.path)
	lines := strings.Split(string(text), "\n")
	if err != nil || s.output(lines) == "" {
		t.Fatalf("%s is not converted: %v", s.path, err)
	}
	return lines
}

// A line that remctl has nothing for must show in the output, wherever it stands.
func TestNoAddedLineIsLostInSilence(t *testing.T) {
	for _, s := range samples {
		lines, converted := s.lines(t), 0
		for _, foreign := range s.foreign {
			for place := range lines {
				// A continued line is one statement, and a disabled queue has one note for all its options.
				above := strings.Join(lines[:place], "\n")
				section := above[max(strings.LastIndex(above, "config "), 0):]
				if strings.HasSuffix(above, `\`) || strings.Contains(section, "'spare'") {
					continue
				}
				output := s.output(slices.Insert(slices.Clone(lines), place, foreign))
				if converted += min(len(output), 1); output != "" && !strings.Contains(output, marker) {
					t.Errorf("%s: %q before line %d is lost:\n%s", s.path, foreign, place+1, output)
				}
			}
		}
		if converted < len(lines)*len(s.foreign)/2 {
			t.Errorf("%s: only %d of the mutations are converted", s.path, converted)
		}
	}
}

// If a word can change while the output stays the same, the output does not account for it.
func TestEveryWordCounts(t *testing.T) {
	for _, s := range samples {
		lines, idle := s.lines(t), regexp.MustCompile(s.idle)
		original := s.output(lines)
		for index, line := range lines {
			spans := append(idle.FindAllStringIndex(line, -1), comment.FindStringIndex(line))
			for _, at := range word.FindAllStringIndex(line, -1) {
				isIdle := func(span []int) bool { return span != nil && span[0] < at[1] && at[0] < span[1] }
				mutated := slices.Clone(lines)
				mutated[index] = line[:at[0]] + marker + line[at[1]:]
				if !slices.ContainsFunc(spans, isIdle) && s.output(mutated) == original {
					t.Errorf("%s:%d: %q counts for nothing in %q", s.path, index+1, line[at[0]:at[1]], line)
				}
			}
		}
	}
}

func TestAFileOfAnotherKindNamesItsCommand(t *testing.T) {
	commands := map[string]string{
		"Circuit ID;Circuit Name;Download Max Mbps": "remctl import libreqos",
		`{"a": {"downloadBandwidthMbps": 1}}`:       "remctl import libreqos",
		"[[interface]]\nname = 'a'":                 "remctl run --config",
	}
	for _, s := range samples {
		commands[strings.Join(s.lines(t), "\n")] = "remctl import " + string(s.kind)
	}
	for _, s := range samples {
		for text, command := range commands {
			if command != "remctl import "+string(s.kind) {
				expectRefusal(t, s.convert, "config.primary.sh", text, ": this is .*`"+command+"`")
			}
		}
	}
}
