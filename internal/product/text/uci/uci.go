// Package uci reads and writes the format of OpenWrt's files in /etc/config.
package uci

import (
	"fmt"
	"slices"
	"strings"
)

// Section is a line "config TYPE 'NAME'" with the options below it.
type Section struct {
	Type    string
	Name    string // empty for an anonymous section
	Line    int
	Options []Option
}

// Option is one "option" line, or all the "list" lines of one name.
type Option struct {
	Name   string
	Values []string
	IsList bool
	Line   int // the latest that set it
}

// Text returns the value as `uci get` prints it, with spaces between the items of a list.
func (o Option) Text() string { return strings.Join(o.Values, " ") }

// Get returns the text of an option, which is empty if the section does not have it.
func (s Section) Get(name string) string {
	if index := s.index(name); index >= 0 {
		return s.Options[index].Text()
	}
	return ""
}

func (s Section) index(name string) int {
	return slices.IndexFunc(s.Options, func(o Option) bool { return o.Name == name })
}

// Bool reads a switch in any of the spellings that OpenWrt's scripts take.
func Bool(text string) (on, valid bool) {
	switch strings.ToLower(text) {
	case "1", "on", "true", "yes", "enabled":
		return true, true
	case "0", "off", "false", "no", "disabled":
		return false, true
	}
	return false, false
}

// String returns the section as `uci export` prints it.
func (s Section) String() string {
	text := "config " + s.Type
	if s.Name != "" {
		text += " " + quoted(s.Name)
	}
	text += "\n"
	for _, o := range s.Options {
		text += o.lines()
	}
	return text
}

func (o Option) lines() string {
	keyword := "option"
	if o.IsList {
		keyword = "list"
	}
	var out strings.Builder
	for _, value := range o.Values {
		fmt.Fprintf(&out, "\t%s %s %s\n", keyword, o.Name, quoted(value))
	}
	return out.String()
}

func quoted(text string) string { return "'" + strings.ReplaceAll(text, "'", `'\''`) + "'" }
