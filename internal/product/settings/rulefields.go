package settings

import (
	"errors"
	"fmt"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/remctl/remctl/internal/units"
)

// The options that rules have, beside Rate, IngressRate and Group.
const (
	RuleName   = "name"
	RuleWeight = "weight"
	RuleEach   = "each"
	RuleParent = "parent"
)

// The limits on the fields of a rule.
const (
	LongestRuleName = 64 // bytes
	LeastWeight     = 0.01
	MostWeight      = 1000

	longestShownRule = 80 // bytes
)

var escapeField = strings.NewReplacer(`\`, `\\`, ",", `\,`)

// JoinFields returns the text of the rule that has these subjects and key=value options.
func JoinFields(fields []string) string {
	escaped := make([]string, len(fields))
	for i, field := range fields {
		escaped[i] = escapeField.Replace(field)
	}
	return strings.Join(escaped, ",")
}

// SplitFields is the inverse of JoinFields. A backslash escapes only a comma or itself.
func SplitFields(text string) (fields []string) {
	if !strings.Contains(text, `\`) {
		return strings.Split(text, ",")
	}
	var field []byte
	for i := 0; i < len(text); i++ {
		switch {
		case strings.HasPrefix(text[i:], `\,`) || strings.HasPrefix(text[i:], `\\`):
			i++
			field = append(field, text[i])
		case text[i] == ',':
			fields, field = append(fields, string(field)), nil
		default:
			field = append(field, text[i])
		}
	}
	return append(fields, string(field))
}

// option is one key=value field of rules of type R.
type option[R any] struct {
	key string
	set func(to *R, text string) error
}

// optionFor makes an option from a parser and the field that it fills.
func optionFor[R, T any](key string, at func(*R) *T, parse func(string) (T, error)) option[R] {
	return option[R]{key, func(to *R, text string) (err error) {
		*at(to), err = parse(text)
		return err
	}}
}

func isNone(text string) bool { return strings.EqualFold(strings.TrimSpace(text), "none") }

// parseLimit reads the rate of a rule; 0 for none.
func parseLimit(text string) (units.Rate, error) {
	if isNone(text) {
		return 0, nil
	}
	return parseShaperRate(text)
}

func parseWeight(text string) (float64, error) {
	weight, err := strconv.ParseFloat(text, 64)
	if err == nil && weight >= LeastWeight && weight <= MostWeight {
		return weight, nil
	}
	return 0, outOfRange(text, fmt.Sprintf("a number from %v to %v", LeastWeight, MostWeight))
}

// parseName admits only names that can be shown as they are.
func parseName(name string) (string, error) {
	switch {
	case name == "":
		return "", errors.New("it is empty; give one, or leave it out")
	case !utf8.ValidString(name) || strings.ContainsFunc(name, IsUnprintable):
		return "", fmt.Errorf("%q holds a character that cannot be printed; remove that", name)
	}
	return name, nil
}

// IsUnprintable reports whether a name cannot hold r. The joiners pass, which Persian words and emoji need.
func IsUnprintable(r rune) bool { return !unicode.IsGraphic(r) && !unicode.Is(unicode.Join_Control, r) }

func shownRule(text string) string {
	if len(text) > longestShownRule {
		return strconv.Quote(text[:longestShownRule]) + "..."
	}
	return strconv.Quote(text)
}
