package config

import (
	"fmt"
	"regexp"
	"strings"
	"unicode"

	"github.com/remctl/remctl/internal/product/settings"
)

// TOML returns the table as it stands in a file, with its settings in the order of the help.
func (i Interface) TOML() string {
	var own, ingress strings.Builder
	fmt.Fprintf(&own, "[[interface]]\nname = %s\n", quoted(i.Name))
	if i.Replace {
		own.WriteString("replace = true\n")
	}
	plain := i.Values.WithoutRules()
	for _, setting := range settings.All() {
		if text, given := plain[setting.Name]; given {
			fmt.Fprintf(&own, "%s = %s\n", setting.Name, literal(text))
		}
		if text, given := i.Values[settings.IngressPrefix+setting.Name]; given {
			fmt.Fprintf(&ingress, "%s = %s\n", setting.Name, literal(text))
		}
	}
	if ingress.Len() > 0 {
		own.WriteString("\n[interface.ingress]\n")
	}
	return own.String() + ingress.String() + rulesTOML(i.Values)
}

var needsNoQuotes = regexp.MustCompile(`^(true|false|(0|-?[1-9]\d{0,8})(\.\d{1,8})?)$`)

func literal(text string) string {
	if needsNoQuotes.MatchString(text) {
		return text
	}
	return quoted(text)
}

// quoted escapes more than TOML demands, so that the text cannot disturb a terminal either.
func quoted(text string) string {
	var out strings.Builder
	for _, r := range text {
		switch {
		case r == '"' || r == '\\':
			out.WriteString(`\` + string(r))
		case unicode.IsPrint(r):
			out.WriteRune(r)
		default:
			fmt.Fprintf(&out, `\U%08X`, r)
		}
	}
	return `"` + out.String() + `"`
}
