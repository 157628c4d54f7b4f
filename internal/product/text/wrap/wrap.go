// Package wrap breaks sentences into lines for a terminal.
package wrap

import (
	"regexp"
	"strings"

	"github.com/rivo/uniseg"
)

// A command in backquotes stays whole, so that it can be copied. So does a number with its unit.
var unbreakable = regexp.MustCompile("(?:`[^`]*`|\\d (?:ms|%|[kMG]?bit/s)|\\S)+")

// Hanging returns text in lines of at most width columns, where it can be broken. The first line begins with first,
// and the others with indent.
func Hanging(first, indent, text string, width int) string {
	lines, gap := []string{first}, ""
	for _, word := range unbreakable.FindAllString(text, -1) {
		if last := &lines[len(lines)-1]; gap == "" || uniseg.StringWidth(*last+gap+word) <= width {
			*last += gap + word
		} else {
			lines = append(lines, indent+word)
		}
		gap = " "
	}
	return strings.Join(lines, "\n")
}
