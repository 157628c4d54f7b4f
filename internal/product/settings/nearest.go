package settings

import (
	"slices"
	"strings"

	"github.com/xrash/smetrics"
)

// DidYouMean returns "did you mean NAME?" if the word is a slip of the hand for exactly one of the names, and
// otherwise "". A far-fetched guess would do harm, because people follow it. The prefix goes before the name.
func DidYouMean(word string, names []string, prefix string) string {
	word = normalised(word)
	for _, isNear := range []func(word, name string) bool{isSpelling, isSlip, isBeginning} {
		near := slices.DeleteFunc(slices.Clone(names), func(name string) bool { return !isNear(word, name) })
		if len(near) == 1 {
			return "did you mean " + prefix + near[0] + "?"
		} else if len(near) > 1 {
			break
		}
	}
	return ""
}

func normalised(word string) string {
	return strings.ReplaceAll(strings.ToLower(word[:min(len(word), longestValue)]), "_", "-")
}

func isSpelling(word, name string) bool {
	return strings.ReplaceAll(word, "-", "") == strings.ReplaceAll(name, "-", "")
}

func isBeginning(word, name string) bool { return len(word) >= 4 && strings.HasPrefix(name, word) }

// isSlip allows two swapped letters, or one edit, or two edits in a long word. In a word of three letters, a
// changed letter makes another word: mtu is not mpu.
func isSlip(word, name string) bool {
	for i := 1; i < len(word); i++ {
		if word[:i-1]+word[i:i+1]+word[i-1:i]+word[i+1:] == name {
			return true
		}
	}
	distance, length := smetrics.WagnerFischer(word, name, 1, 1, 1), max(len(word), len(name))
	return (distance == 1 && length > 3) || (distance == 2 && len(word) >= 8)
}
