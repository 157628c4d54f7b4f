package config

import (
	"errors"
	"fmt"
	"strconv"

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
	return fmt.Errorf("unknown key %s; did you mean %s?", shown(key), settings.Nearest(key, known))
}

func shown(text string) string {
	if len(text) > longestShown {
		return strconv.Quote(text[:longestShown]) + "..."
	}
	return strconv.Quote(text)
}
