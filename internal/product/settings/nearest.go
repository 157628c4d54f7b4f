package settings

import (
	"cmp"
	"slices"
	"strings"

	"github.com/xrash/smetrics"
)

// Nearest returns the name that a mistyped word takes the fewest insertions and deletions to reach.
func Nearest(word string, names []string) string {
	word = strings.ToLower(word[:min(len(word), longestValue)])
	distance := func(name string) int { return smetrics.WagnerFischer(word, name, 1, 1, 2) }
	return slices.MinFunc(names, func(a, b string) int { return cmp.Compare(distance(a), distance(b)) })
}
