package config

import (
	"cmp"
	"fmt"
	"maps"
	"path/filepath"
	"slices"
	"strings"

	"github.com/remctl/remctl/internal/product/settings"
	"github.com/remctl/remctl/internal/product/text/textfile"
	"github.com/remctl/remctl/internal/product/text/uci"
)

// IsUCIFile reports whether a file holds UCI, or holds nothing yet and lies among OpenWrt's.
func IsUCIFile(file string) bool {
	if text, _ := textfile.Read(file, largestFile); settingLine.Match(text) {
		return isUCI(text)
	}
	return filepath.Dir(file) == filepath.Dir(UCIPath)
}

// SaveUCI is Save for OpenWrt's format. devices gives the device of each logical network.
func SaveUCI(file, name string, devices map[string]string, base, changes settings.Values) error {
	wanted := base.With(changes)
	return rewrite(file, func(old []byte) (text []byte, err error) {
		sections, err := uci.Parse(string(old))
		if err != nil {
			return nil, fmt.Errorf("line %w", err)
		}
		var table Interface
		for _, draft := range uciDrafts(string(old), sections, tableOn(name, devices, wanted), devices, changes) {
			var result Config
			result, err = parseUCI(file, draft)
			table, _ = result.OnDevices(devices).For(name)
			if text = []byte(draft); maps.Equal(table.Values, wanted) {
				break
			}
		}
		if err != nil {
			return nil, fmt.Errorf("it would be invalid: %w", err)
		}
		for key := range changes {
			if table.Values[key] != wanted[key] {
				return nil, fmt.Errorf("another section decides its %s", uciName(key))
			}
		}
		return text, nil
	})
}

// tableOn names a device by its logical network if it has one. Of wan and wan6 it takes the first.
func tableOn(device string, devices map[string]string, values settings.Values) Interface {
	for _, network := range slices.Sorted(maps.Keys(devices)) {
		if devices[network] == device {
			return Interface{Name: network, Network: true, Values: values}
		}
	}
	return Interface{Name: Literal(device), Values: values}
}

// uciDrafts returns ways to save a table, the neatest first: change its section, or else switch on one that is off,
// as the shipped one is, or else add one without or with its rules.
func uciDrafts(text string, sections []uci.Section, table Interface, devices map[string]string,
	changes settings.Values,
) (drafts []string) {
	device := table.Name
	if table.Network {
		device = Literal(devices[table.Name])
	}
	given := table.uciSection().Options[1:] // without its network or device
	var changed []uci.Option
	for _, key := range slices.Sorted(maps.Keys(changes)) {
		o := uci.Option{Name: uciName(key)}
		if index := slices.IndexFunc(given, func(g uci.Option) bool { return g.Name == o.Name }); index >= 0 {
			o = given[index]
		}
		changed = append(changed, o)
	}
	for _, s := range sections {
		network := cmp.Or(s.Get(networkKey), s.Name)
		switch enabled, _ := uci.Bool(cmp.Or(s.Get(enabledKey), "1")); {
		case s.Type != interfaceKey || cmp.Or(s.Get(deviceKey), Literal(devices[network])) != device:
		case enabled:
			return []string{uci.Set(text, s, changed)}
		case len(drafts) == 0:
			drafts = append(drafts, uci.Set(text, s, append(given, plainOption(enabledKey, "1"))))
		}
	}
	withoutRules := table
	withoutRules.Values = table.Values.WithoutRules()
	if text = strings.TrimRight(text, "\n"); text != "" {
		text += "\n\n"
	}
	return append(drafts, text+withoutRules.UCI(), text+table.UCI())
}
