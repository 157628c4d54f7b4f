package config

import (
	"cmp"
	"errors"
	"fmt"
	"strconv"
	"strings"

	"github.com/remctl/remctl/internal/product/settings"
)

// longestShown keeps a message about a wild key to one line.
const longestShown = 40

func ingressKeys() []string {
	var keys []string
	for _, setting := range settings.All() {
		if setting.Overridable() {
			keys = append(keys, setting.Name)
		}
	}
	return keys
}

func interfaceKeys() []string {
	keys := []string{nameKey, replaceKey}
	for _, setting := range settings.All() {
		keys = append(keys, setting.Name)
	}
	return keys
}

func unknownKey(key string, known []string) error {
	if key == metricsKey {
		return errors.New("metrics is for the whole service; move it above the first [[interface]]")
	}
	advice := cmp.Or(settings.AdviceForName(key, settings.AsKey), settings.DidYouMean(key, known, ""),
		"`remctl attach --help` lists the settings")
	switch strings.ToLower(key) {
	case "interface", "iface", "dev", "device":
		advice = `below a line [[interface]], write name = "eth0"`
	case "enabled":
		advice = "every table is in force; remove the table to switch it off"
	}
	return fmt.Errorf("unknown key %s; %s", shown(key), advice)
}

func unknownTable(name string) error {
	tables := []string{interfaceKey, interfaceKey + "." + ingressKey}
	headers := []string{"[[interface]]", "[interface.ingress]"}
	for _, kind := range settings.RuleKinds {
		for _, table := range []string{interfaceKey + "." + kind.Name, kind.Name} {
			tables, headers = append(tables, table), append(headers, "[["+table+"]]")
		}
	}
	advice := "the tables are " + strings.Join(headers, ", ")
	guess := settings.DidYouMean(name, tables, "")
	for i, table := range tables {
		if strings.HasSuffix(guess, " "+table+"?") {
			advice = strings.Replace(guess, table, headers[i], 1)
		}
	}
	return fmt.Errorf("unknown table %s; %s", shown(name), advice)
}

func shown(text string) string {
	if len(text) > longestShown {
		return strconv.Quote(text[:longestShown]) + "..."
	}
	return strconv.Quote(text)
}
