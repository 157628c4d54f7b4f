package config

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/remctl/remctl/internal/product/settings"
)

func TestSaveKeepsTheRestOfTheFile(t *testing.T) {
	changes := settings.Values{"rate": "19mbit", "ingress-rate": "92mbit", "min-rate": "none", "reflector": "192.0.2.1"}
	const (
		own = "# mine\n[[interface]]\nname = \"lan\"\nrate = \"1gbit\"\n\n[[interface]]\n" +
			"  rate = '5mbit'  # measured in May\nmin-rate = \"1mbit\"\nname = \"wan\"\n" +
			"reflector = [\n  \"192.0.2.8\",\n  \"192.0.2.9\",\n] # near\n\n" +
			"# the NAS\n[[interface.host]]\naddress = \"10.0.0.2\"\nrate = \"2mbit\"\n"
		ownAfter = "# mine\n[[interface]]\nname = \"lan\"\nrate = \"1gbit\"\n\n[[interface]]\n" +
			"  rate = \"19mbit\"  # measured in May\nname = \"wan\"\n" +
			"reflector = \"192.0.2.1\" # near\ningress-rate = \"92mbit\"\n\n" +
			"# the NAS\n[[interface.host]]\naddress = \"10.0.0.2\"\nrate = \"2mbit\"\n"
		table = "[[interface]]\nname = \"wan\"\nrate = \"19mbit\"\ningress-rate = \"92mbit\"\n" +
			"reflector = \"192.0.2.1\"\n"
		glob = "[[host]]\naddress = \"10.0.0.2\"\nname = \"nas\"\n\n[[interface]]\nname = \"w*\"\nline = \"docsis\"\n" +
			"rate = \"1mbit\"\n"
	)
	windows := strings.NewReplacer("\n", "\r\n").Replace
	for before, want := range map[string]string{
		"": table, "# no line end": "# no line end\n\n" + table, own: ownAfter,
		"\ufeff" + windows(own): windows(ownAfter),
		glob:                    glob + "\n" + table + "line = \"docsis\"\n",
	} {
		target, link := filepath.Join(t.TempDir(), "target"), filepath.Join(t.TempDir(), "link")
		if os.WriteFile(target, []byte(before), 0o600) != nil || os.Symlink(target, link) != nil {
			t.Fatal("cannot write the file")
		}
		loaded, loadErr := Load(link)
		base, _ := loaded.For("wan")
		err := Save(link, "wan", base.Values, changes)
		got, _ := os.ReadFile(target)
		if info, _ := os.Stat(target); loadErr != nil || err != nil || string(got) != want || info.Mode() != 0o600 {
			t.Errorf("%v, %v; with the mode %v,\n%s\nbecomes\n%s", loadErr, err, info.Mode(), before, got)
		}
	}
}

func TestSaveLeavesAloneWhatItCannotEdit(t *testing.T) {
	const inline = "interface = [{name = \"wan\", rate = \"1mbit\"}]\n"
	file := filepath.Join(t.TempDir(), "config.toml")
	if err := os.WriteFile(file, []byte(inline), 0o600); err != nil {
		t.Fatal(err)
	}
	err := Save(file, "wan", nil, settings.Values{"rate": "2mbit"})
	if got, _ := os.ReadFile(file); err == nil || string(got) != inline {
		t.Errorf("%v, and it becomes\n%s", err, got)
	}
}
