// Package importer converts the configuration of SQM, tc scripts and systemd-networkd into remctl's.
// It reads them as data, and runs nothing.
package importer

import (
	"fmt"
	"io"
	"regexp"
	"slices"
	"strings"

	"github.com/remctl/remctl/internal/product/config"
	"github.com/remctl/remctl/internal/product/textfile"
	"github.com/remctl/remctl/internal/units"
)

const (
	largestFile units.Bytes = 1 << 20
	stdinPath               = "-"
	stdinName               = "stdin"
)

// Importer reads other tools' files. Each of its methods returns nothing if any file is faulty.
type Importer struct {
	// Stdin is read for the path "-".
	Stdin io.Reader
	// Header returns the bytes that a device of this host counts before the IP packet. It may be nil.
	Header func(device string) (size units.Bytes, found bool)
}

// Entry is what became of one interface's settings, or of a file that has none.
type Entry struct {
	Source    string            // the file, and the line if it has several interfaces
	Interface *config.Interface // nil if it is left out
	Notes     []string
}

func leftOut(source, name, cause string) Entry {
	return Entry{Source: source, Notes: []string{fmt.Sprintf("%.80q is left out: %s", name, cause)}}
}

// pasted matches what text picks up on its way through a terminal or a forum: colour codes and code fences.
var pasted = regexp.MustCompile("\x1b\\[[0-9;]*[mK]|(?m:^```\\w*$)")

// read returns a file's text, and the name by which messages know it.
func (im Importer) read(path string) (name, text string, err error) {
	var content []byte
	if name = nameOf(path); path == stdinPath {
		content, err = textfile.ReadFrom(im.Stdin, name, largestFile)
	} else {
		content, err = textfile.Read(path, largestFile)
	}
	return name, strings.ReplaceAll(pasted.ReplaceAllString(string(content), ""), "\u00a0", " "), err
}

// nameOf returns how messages refer to these files.
func nameOf(paths ...string) string {
	if slices.Equal(paths, []string{stdinPath}) {
		return stdinName
	}
	return strings.Join(paths, ", ")
}

func tooMany(source string) error {
	return fmt.Errorf("%s: more than %d queues, the most that remctl manages", source, config.MostInterfaces)
}

// finish keeps the first table of each interface, and says so if there is none at all.
func finish(entries []Entry) ([]Entry, error) {
	if len(entries) > config.MostInterfaces {
		return nil, tooMany(entries[config.MostInterfaces].Source)
	}
	sources := map[string]string{}
	for index, entry := range entries {
		if entry.Interface == nil {
			continue
		}
		if name := entry.Interface.Name; sources[name] != "" {
			entries[index] = leftOut(entry.Source, name, "it comes earlier, in "+sources[name])
		} else {
			sources[name] = entry.Source
		}
	}
	if !slices.ContainsFunc(entries, func(e Entry) bool { return e.Interface != nil }) {
		entries = append(entries, Entry{Source: "result", Notes: []string{"no interface is configured"}})
	}
	return entries, nil
}
