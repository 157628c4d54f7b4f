package importer

import (
	"strings"
	"unicode"

	"github.com/remctl/remctl/internal/product/settings/config"
)

// Remarks returns the entry's notes, each with its source, as text that is safe on one line.
func (e Entry) Remarks() (remarks []string) {
	for _, note := range e.Notes {
		remarks = append(remarks, oneLine(e.Source+": "+note))
	}
	return remarks
}

// TOML returns a configuration file, with the notes as comments.
func TOML(entries []Entry) string { return file(entries, config.Interface.TOML) }

// UCI is TOML in OpenWrt's format.
func UCI(entries []Entry) string { return file(entries, config.Interface.UCI) }

func file(entries []Entry, format func(config.Interface) string) string {
	var blocks []string
	for _, entry := range entries {
		block := "# " + oneLine(entry.Source) + "\n"
		for _, note := range entry.Notes {
			block += "#   " + oneLine(note) + "\n"
		}
		if entry.Interface != nil {
			block += format(*entry.Interface)
		}
		blocks = append(blocks, block)
	}
	return strings.Join(blocks, "\n")
}

func oneLine(text string) string {
	return strings.Map(func(r rune) rune {
		if unicode.IsPrint(r) {
			return r
		}
		return unicode.ReplacementChar
	}, text)
}
