// Package sqm converts the configuration of sqm-scripts, in its shell form
// and in OpenWrt's. The files are read as data, and never run.
package sqm

import (
	"fmt"
	"path/filepath"
	"slices"
	"strings"

	"github.com/remctl/remctl/internal/product/config"
	"github.com/remctl/remctl/internal/product/textfile"
	"github.com/remctl/remctl/internal/units"
)

const (
	largestFile units.Bytes = 1 << 20
	mostOptions             = 200 // of one queue; SQM knows about 50
)

// Entry is what became of one of SQM's queues, or of a file that has none.
type Entry struct {
	Source    string            // the file, and the line of a UCI section
	Interface *config.Interface // nil if it is left out
	Notes     []string
}

// option is one of SQM's settings, as written.
type option struct {
	name, value string
	source      string // file and line
	computed    bool   // only a shell knows its value
}

func (o option) refuse(cause string) error { return fmt.Errorf("%s: %s: %s", o.source, o.name, cause) }

// queue is SQM's settings for one interface, by the names of its shell variables.
type queue struct {
	source  string
	options map[string]option
}

func (q queue) set(variable string, o option) error {
	if q.options[variable] = o; len(q.options) > mostOptions {
		return fmt.Errorf("%s: more than %d settings for one interface; check that it is SQM's file", o.source, mostOptions)
	}
	return nil
}

// Import converts files of either form. It returns nothing if any is faulty.
func Import(paths []string) (entries []Entry, err error) {
	sources := map[string]string{} // by interface
	for _, path := range paths {
		if base := filepath.Base(path); base == defaultsFile || base == "sqm.conf" {
			entries = append(entries, Entry{Source: path, Notes: []string{"left out: it describes no interface"}})
			continue
		}
		queues, err := read(path)
		if err != nil {
			return nil, err
		}
		for _, q := range queues {
			entry, err := convert(q)
			if err != nil {
				return nil, err
			}
			if table := entry.Interface; table != nil && sources[table.Name] != "" {
				entry.Interface, entry.Notes = nil, []string{fmt.Sprintf("%q is left out: it comes earlier, in %s", table.Name, sources[table.Name])}
			} else if table != nil {
				sources[table.Name] = entry.Source
			}
			if entries = append(entries, entry); len(entries) > config.MostInterfaces {
				return nil, tooMany(q.source)
			}
		}
	}
	if !slices.ContainsFunc(entries, func(e Entry) bool { return e.Interface != nil }) {
		entries = append(entries, Entry{Source: "result", Notes: []string{"no interface is configured"}})
	}
	return entries, nil
}

func tooMany(source string) error {
	return fmt.Errorf("%s: more than %d queues, the most that remctl manages", source, config.MostInterfaces)
}

func read(path string) ([]queue, error) {
	lines, err := readLines(path)
	if err != nil {
		return nil, err
	}
	if len(lines) > 0 && slices.Contains(uciKeywords, strings.ToLower(lines[0].words[0])) {
		return readUCI(lines)
	}
	q, err := readShell(path, lines)
	return []queue{q}, err
}

func readLines(path string) ([]line, error) {
	text, err := textfile.Read(path, largestFile)
	if err != nil {
		return nil, err
	}
	return split(path, string(text))
}
