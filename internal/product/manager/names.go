package manager

import (
	"regexp"
	"strconv"
	"strings"
)

// Printable returns an interface's name as it is, or quoted if it could disturb a terminal.
func Printable(name string) string {
	if quoted := strconv.Quote(name); name == "" || quoted != `"`+name+`"` {
		return quoted
	}
	return name
}

var plainWord = regexp.MustCompile(`^[\w.@+=,-]+$`)

// Argument returns an interface's name as it would be typed at the end of a command.
func Argument(name string) string {
	word := name
	switch {
	case plainWord.MatchString(name):
	case Printable(name) == name:
		word = "'" + strings.ReplaceAll(name, "'", `'\''`) + "'"
	default:
		quoted := strconv.Quote(name)
		word = "$'" + strings.ReplaceAll(quoted[1:len(quoted)-1], "'", `\'`) + "'"
	}
	if strings.HasPrefix(name, "-") {
		return "-- " + word
	}
	return word
}
