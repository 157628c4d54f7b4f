package importer

import (
	"cmp"
	"strconv"
	"strings"

	"github.com/remctl/remctl/internal/product/settings"
)

// Names is the names that rules of one kind have taken.
type Names map[string]bool

// Take returns the name that is nearest to wanted among those that a rule of any kind can have. If that is taken or has
// to be cut, it ends in the ID, or else in a number.
func (n Names) Take(wanted, id string) string {
	name, id := fitName(wanted, len(wanted)), fitName(id, settings.LongestRuleName/2)
	isReserved := settings.Values{settings.Group: name}.CountRules(settings.Group) == 0 // such as "none"
	for count, base := 0, name; isReserved || n[name] || len(name) > settings.LongestRuleName; count++ {
		suffix := cmp.Or(id, "1")
		if count > 0 {
			suffix = strconv.Itoa(len(n) + count)
		}
		suffix = " (" + suffix + ")"
		name, isReserved = strings.TrimSpace(fitName(base, settings.LongestRuleName-len(suffix))+suffix), false
	}
	n[name] = true
	return name
}

// fitName puts a space for what no name can hold, and cuts the result to a length in bytes.
func fitName(text string, longest int) string {
	text = strings.TrimSpace(strings.Map(func(r rune) rune {
		if r == '=' || settings.IsUnprintable(r) {
			return ' '
		}
		return r
	}, text))
	return strings.TrimSpace(strings.ToValidUTF8(text[:min(len(text), longest)], ""))
}
