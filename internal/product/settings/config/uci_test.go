package config

import (
	"errors"
	"os"
	"path/filepath"
	"reflect"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/remctl/remctl/internal/product/settings"
)

const (
	homeUCI = `# a comment
config host
	option interface 'line'
	option address '192.168.2.0/24 2001:db8::/64'
	option each '1'
	option group 'guests'

config interface 'line'
	option device 'pppoe-*'
	option replace 'enabled'
	option rate '19mbit'
	option ingress_rate '92mbit'
	option ingress_diffserv 'diffserv4'
	option ingress_ecn '0'
	list reflector '192.0.2.1'
	list reflector '192.0.2.2'

config interface 'spare'
	option enabled '0'
	option rate 'unchecked'

config host
	option interface 'spare'

config group
	option name 'guests'
	option ingress_rate '20mbit'

config host
	list address '192.168.1.20'
	option name 'Ann'\''s, upstairs'

config class
	option class 'voice'
	option host '02:00:5e:10:00:01'
	option udp '5060'

config service
	option metrics ':9757'
`
	homeTOML = `metrics = ":9757"
group = [{name = "guests", ingress-rate = "20mbit"}]
host = [{address = "192.168.1.20", name = "Ann's, upstairs"}]
class = [{class = "voice", host = "02:00:5e:10:00:01", udp = "5060"}]
[[interface]]
name = "pppoe-*"
replace = true
rate = "19mbit"
ingress-rate = "92mbit"
ingress-diffserv = "diffserv4"
ingress.ecn = false
reflector = ["192.0.2.1", "192.0.2.2"]
host = [{address = ["192.168.2.0/24", "2001:db8::/64"], each = true, group = "guests"}]
`
)

func TestUCIReadsAsTOMLDoes(t *testing.T) {
	want, err := loadText(t, homeTOML)
	if err != nil {
		t.Fatal(err)
	}
	written := "config service\noption metrics :9757\n" + want.Interfaces[0].UCI()
	for _, text := range []string{homeUCI, "\ufeff\r\n" + strings.ReplaceAll(homeUCI, "\n", "\r\n"), written} {
		if got, err := loadText(t, text); err != nil || !reflect.DeepEqual(got, want) {
			t.Errorf("%v\ngot  %v\nwant %v\nfrom %s", err, got, want, text)
		}
	}
}

func TestEverySettingHasAnOptionOfItsOwn(t *testing.T) {
	valid, names := regexp.MustCompile(`^\w+$`), []string{enabledKey, networkKey, deviceKey}
	for _, o := range UCITypes()[0].Options {
		if !valid.MatchString(o.Name) || slices.Contains(names, o.Name) {
			t.Errorf("%s cannot be called %s", o.key, o.Name)
		}
		names = append(names, o.Name)
	}
	for _, s := range settings.All() {
		if !slices.Contains(names, uciName(s.Name)) &&
			!slices.ContainsFunc(UCITypes(), func(t UCIType) bool { return t.Name == s.Name }) {
			t.Errorf("%s is neither an option nor a type of section", s.Name)
		}
	}
}

func TestUCIFaultsNameTheirSection(t *testing.T) {
	const wan = "config interface wan\n"
	for text, want := range map[string]string{
		wan + "option ingress_rate 5mbps":             `:2: section wan: ingress_rate: `,
		wan + "option ingress_target 9ms":             `:2: section wan: ingress_target: .* only with ingress_rate`,
		wan + "option ingres_rate 5mbit":              `:2: section wan: unknown option .* mean ingress_rate\?`,
		wan + "option download 5000":                  `unknown option "download"; .*ingress_rate`,
		wan + "option name eth0":                      `option device 'eth0'`,
		wan + "list rate 1mbit\nlist rate 2mbit":      `:3: section wan: rate: a list is not allowed`,
		wan + "option enabled maybe":                  `neither 1 nor 0`,
		wan + "option network eth0.2":                 `as option device`,
		wan + "option network a\noption device b":     `one of network and device`,
		wan + "config interface\noption network wan":  `:2: section @interface\[1\]: .*twice; keep one section`,
		wan + "config host\noption rate 1mbit":        `:2: section @host\[0\]: it has no address`,
		wan + "config host tv\noption interface lan":  `:2: section tv: interface: there is no section for "lan"`,
		wan + "config host\noption address min-rate":  `:3: section @host\[0\]: address: "min-rate" is not`,
		wan + "config host\no address ::1\no group g": `:2: section @host\[0\]: .*"g"`,
		wan + "option rate '5mbit":                    `:2: a ' is never closed`,
		"config interface":                            `:1: section @interface\[0\]: give it one of`,
		"config queue":                                `unknown type "queue"; the types are interface, `,
	} {
		_, err := loadText(t, text)
		faults, _ := errors.AsType[Faults](err)
		if len(faults) != 1 || !regexp.MustCompile(want).MatchString(err.Error()) {
			t.Errorf("%q: got %v", text, err)
		}
	}
}

func TestNetworksStandForTheirDevices(t *testing.T) {
	c, err := loadText(t, "config interface wan\nconfig interface\no network lte\nconfig interface\no device lan")
	if err != nil {
		t.Fatal(err)
	}
	c = c.OnDevices(map[string]string{"wan": "pppoe-wan", "lte": "", "lan": "br-lan"})
	for device, want := range map[string]bool{
		"pppoe-wan": true, "wan": false, "lte": false, "lan": true, "br-lan": false,
	} {
		if _, found := c.For(device); found != want {
			t.Errorf("%s is managed: %t", device, found)
		}
	}
}

func TestATOMLFileWithSettingsComesBeforeUCI(t *testing.T) {
	toml, uci := filepath.Join(t.TempDir(), "toml"), filepath.Join(t.TempDir(), "uci")
	for _, step := range []struct{ file, text, want string }{
		{toml + ".other", "", toml}, {uci, homeUCI, uci}, {toml, "# as shipped\n\n#[[interface]]\n", uci},
		{toml, homeTOML, toml},
	} {
		if err := os.WriteFile(step.file, []byte(step.text), 0o600); err != nil {
			t.Fatal(err)
		}
		if got, notice := Choose(toml, uci); got != step.want || (notice != "") != (step.text == homeTOML) {
			t.Errorf("after %q: got %s, %q", step.text, got, notice)
		}
	}
}

func TestSaveUCIKeepsTheRestOfTheFile(t *testing.T) {
	changes := settings.Values{"rate": "19mbit", "min-rate": "none", "reflector": "192.0.2.1"}
	devices := map[string]string{"wan": "pppoe-wan", "wan6": "pppoe-wan", "lan": "br-lan"}
	const (
		saved = "\toption rate '19mbit'\n\tlist reflector '192.0.2.1'\n"
		added = "config interface\n\toption network 'wan'\n" + saved
		rule  = "\n# the NAS\nconfig host\n\toption address 10.0.0.2\n"
		other = "config interface lan\n\toption rate 1gbit\n"
		off   = "config interface wan\n\toption enabled 0\n\toption line docsis\n"
	)
	for before, want := range map[string]string{
		"": added, other + rule: other + rule + "\n" + added, off: off + "\n" + added,
		other + "config interface wan6 # mine\n  o rate 5mbit\n  o min_rate '1mbit'\n" +
			"list reflector '192.0.2.8\n192.0.2.9'\nlist reflector ::1\n" + rule: other +
			"config interface wan6 # mine\n" + saved + rule,
		"config interface wan\n\toption enabled 0\n\toption rate 1mbit": "config interface wan\n" +
			"\toption enabled '1'\n" + saved,
	} {
		file := filepath.Join(t.TempDir(), "rem-aqm")
		if err := os.WriteFile(file, []byte(before), 0o600); err != nil {
			t.Fatal(err)
		}
		loaded, loadErr := Load(file)
		base, _ := loaded.OnDevices(devices).For("pppoe-wan")
		err := SaveUCI(file, "pppoe-wan", devices, base.Values, changes)
		if got, _ := os.ReadFile(file); loadErr != nil || err != nil || string(got) != want {
			t.Errorf("%v, %v;\n%s\nbecomes\n%s", loadErr, err, before, got)
		}
	}
}
