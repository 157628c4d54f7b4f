// Package ifname turns interface names into text that is safe in a terminal and in a shell.
package ifname

import (
	"fmt"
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

// Wrap names the interface in an error.
func Wrap(name string, err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("%s: %w", Printable(name), err)
}
