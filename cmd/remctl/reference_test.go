package main

import (
	"encoding/json"
	"maps"
	"os"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/urfave/cli/v2"

	"github.com/remctl/remctl/internal/product/settings"
	"github.com/remctl/remctl/internal/product/status"
	"github.com/remctl/remctl/internal/testnet/demo"
	"github.com/remctl/remctl/internal/testnet/labtest"
	"github.com/remctl/remctl/pricer"
)

var codeSpan = regexp.MustCompile("(above )?`([^`]+)`")

// referenceRows returns the table rows of a section of docs/commands.md, by each name in their first cell.
func referenceRows(t *testing.T, heading string) map[string][]string {
	page, err := os.ReadFile("../../docs/commands.md")
	labtest.Check(t, err)
	_, section, _ := strings.Cut(string(page), "# "+heading+"\n")
	section, _, _ = strings.Cut(section, "\n## ")
	rows := map[string][]string{}
	for line := range strings.Lines(section) {
		if row, found := strings.CutPrefix(line, "| "); found {
			cells := strings.Split(row, " | ")
			for _, name := range codeSpan.FindAllStringSubmatch(cells[0], -1) {
				rows[strings.TrimPrefix(name[2], "--")] = cells[1:]
			}
		}
	}
	return rows
}

func TestReferenceHasEverySetting(t *testing.T) {
	rows := referenceRows(t, "Settings")
	if len(rows) != len(settings.All()) {
		t.Errorf("it has %d settings, want %d", len(rows), len(settings.All()))
	}
	for _, setting := range settings.All() {
		row, found := rows[setting.Name]
		if !found {
			t.Errorf("it lacks %s", setting.Name)
			continue
		}
		if row[0] != "`"+setting.Default+"`" && (setting.Default != "" || strings.Contains(row[0], "`")) {
			t.Errorf("it gives %s the default %s, want %q", setting.Name, row[0], setting.Default)
		}
		bounds := codeSpan.FindAllStringSubmatch(row[1], -1)
		for _, bound := range bounds {
			if err := (settings.Values{setting.Name: bound[2]}).CheckEach(); (err != nil) != (bound[1] != "") {
				t.Errorf("it allows %s %s, but the check says %v", setting.Name, bound[0], err)
			}
		}
		if len(bounds) == 0 {
			continue
		}
		if most := bounds[len(bounds)-1][2]; (settings.Values{setting.Name: "1" + most}).CheckEach() == nil {
			t.Errorf("%s may be more than %s", setting.Name, most)
		}
	}
	for _, law := range pricer.Laws() {
		if !strings.Contains(rows[settings.Law][1], "`"+law.Name+"`") {
			t.Errorf("it lacks the law %s", law.Name)
		}
	}
}

func TestReferenceHasEveryFlag(t *testing.T) {
	general, ofDemo := referenceRows(t, "Commands"), referenceRows(t, "Demo")
	for _, command := range []*cli.Command{attachCommand(), setCommand(), statusCommand(), detachCommand(),
		demoCommand()} {
		for _, flag := range command.Flags {
			name := flag.Names()[0]
			_, isSetting := settings.Named(name)
			row, isGeneral := general[name]
			if !isSetting && ofDemo[name] == nil && (!isGeneral || !strings.Contains(row[0], command.Name)) {
				t.Errorf("it lacks %s --%s", command.Name, name)
			}
		}
	}
}

func TestReferenceHasEveryJSONKey(t *testing.T) {
	report, statusErr := json.Marshal(status.Status{Problem: "present", Nftables: "present", Line: status.Line{
		LineDelayMS: new(1.0), LineProblem: "present", MinRate: 1, MaxRate: 1,
		Queue: "present", AdvisedRate: 1, Advice: "present",
	}})
	report = append(report, `"host_rules":"group_rules":"class_rules":"reflectors":`...) // their rows name their keys
	labtest.Check(t, statusErr)
	comparison, err := json.Marshal(demo.Comparison{})
	labtest.Check(t, err)
	var keys []string
	for _, key := range regexp.MustCompile(`"(\w+)":`).FindAllSubmatch(slices.Concat(report, comparison), -1) {
		keys = append(keys, string(key[1]))
	}
	slices.Sort(keys)
	documented := slices.Sorted(maps.Keys(referenceRows(t, "JSON")))
	if !slices.Equal(documented, slices.Compact(keys)) {
		t.Errorf("it has the keys %q, want %q", documented, keys)
	}
}
