package config

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/xrash/smetrics"

	"github.com/remctl/remctl/internal/settings"
)

// longestShown keeps a message about a wild key to one line.
const longestShown = 40

func ingressKeys() []string {
	var keys []string
	for _, setting := range settings.All() {
		if setting.Name != settings.Rate && setting.Name != settings.IngressRate {
			keys = append(keys, setting.Name)
		}
	}
	return keys
}

func interfaceKeys() []string {
	return append([]string{nameKey, settings.Rate, settings.IngressRate, replaceKey}, ingressKeys()...)
}

func unknownKey(key string, known []string) error {
	if key == metricsKey {
		return errors.New("metrics is for the whole service; move it above the first [[interface]]")
	}
	return fmt.Errorf("unknown key %s; did you mean %s?", shown(key), nearest(key, known))
}

// nearest returns the name that takes the fewest insertions and deletions to reach.
func nearest(word string, names []string) string {
	word = strings.ToLower(word[:min(len(word), longestShown)])
	distance := func(name string) int { return smetrics.WagnerFischer(word, name, 1, 1, 2) }
	return slices.MinFunc(names, func(a, b string) int { return cmp.Compare(distance(a), distance(b)) })
}

func shown(text string) string {
	if len(text) > longestShown {
		return strconv.Quote(text[:longestShown]) + "..."
	}
	return strconv.Quote(text)
}
