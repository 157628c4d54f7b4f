// Package excerpt keeps a message short and plain, whatever text of the user's it repeats.
package excerpt

import (
	"regexp"
	"strconv"
	"strings"
)

// In bytes.
const (
	longestWord = 256 // or quotation; enough for any sensible path
	longestText = 1500
)

var wordOrQuotation = regexp.MustCompile(`"(?:[^"\\\n]|\\.)*"|\S+`)

// Cut takes the middle out of each overlong word or quotation, and out of the whole if that is still too long, so that
// the cause at its start and the remedy at its end remain. It escapes what could disturb a terminal, except newlines.
func Cut(text string) string {
	text = wordOrQuotation.ReplaceAllStringFunc(text, func(word string) string { return cutMiddle(word, longestWord) })
	var plain strings.Builder
	for _, r := range cutMiddle(text, longestText) {
		if r == '\n' || strconv.IsGraphic(r) {
			plain.WriteRune(r)
		} else {
			plain.WriteString(strings.Trim(strconv.QuoteRune(r), "'"))
		}
	}
	return cutMiddle(plain.String(), longestText)
}

// cutMiddle leaves half of the limit of a text that is over it.
func cutMiddle(text string, limit int) string {
	if len(text) <= limit {
		return text
	}
	return strings.ToValidUTF8(text[:limit/4], "") + "…" + strings.ToValidUTF8(text[len(text)-limit/4:], "")
}
