package uci

import (
	"slices"
	"strings"
)

// Set returns a file's text with options of one of its sections replaced. An option without values goes.
// The other lines stay as they are, with their comments.
func Set(text string, section Section, options []Option) string {
	statements, _ := split(text) // Parse has taken it
	header := slices.IndexFunc(statements, func(l line) bool { return l.number == section.Line })
	lines, end := strings.SplitAfter(strings.TrimSuffix(text, "\n")+"\n", "\n"), statements[header].last
	placed := make([]bool, len(options))
	for _, l := range statements[header+1:] {
		if l.words[0][0] == 'c' {
			break
		}
		end = l.last
		if index := slices.IndexFunc(options, func(o Option) bool { return o.Name == l.words[1] }); index >= 0 {
			clear(lines[l.number-1 : l.last])
			if !placed[index] {
				lines[l.number-1], placed[index] = options[index].lines(), true
			}
		}
	}
	for index, o := range options {
		if !placed[index] {
			lines[end-1] += o.lines()
		}
	}
	return strings.Join(lines, "")
}
