// Package importer converts the configuration of SQM, tc scripts, systemd-networkd, cake-autorate and QoSmate into
// remctl's. It reads them as data, and runs nothing.
package importer

import (
	"fmt"
	"io"
	"regexp"
	"slices"
	"strings"

	"github.com/remctl/remctl/internal/product/settings/config"
	"github.com/remctl/remctl/internal/product/text/textfile"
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
	// LookUp returns what this host knows of a device. It may be nil.
	LookUp func(name string) LocalDevice

	kind   Kind
	ledger *ledger
}

// LocalDevice is a device of this host.
type LocalDevice struct {
	Found  bool
	Header units.Bytes // what it counts before the IP packet
	IsIFB  bool
}

func (im Importer) lookUp(name string) LocalDevice {
	if im.LookUp == nil {
		return LocalDevice{}
	}
	return im.LookUp(name)
}

// begin starts one import, on the method's own copy of the Importer.
func (im *Importer) begin(kind Kind) { im.kind, im.ledger = kind, new(ledger) }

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

// ReadBytes returns a file as it is, and the name by which messages know it. The path "-" is stdin.
func ReadBytes(path string, stdin io.Reader, limit units.Bytes) (name string, content []byte, err error) {
	if name = nameOf(path); path == stdinPath {
		content, err = textfile.ReadRawFrom(stdin, name, limit)
	} else {
		content, err = textfile.ReadRaw(path, limit)
	}
	return name, content, err
}

// read returns a file's text, and the name by which messages know it.
func (im Importer) read(path string) (name, text string, err error) {
	name, content, err := ReadBytes(path, im.Stdin, largestFile)
	if err == nil {
		content, err = textfile.Clean(content, name)
	}
	if err != nil {
		return name, "", err
	}
	text = strings.ReplaceAll(pasted.ReplaceAllString(string(content), ""), "\u00a0", " ")
	return name, text, CheckKind(name, text, im.kind)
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

// finish keeps the first table of each interface, and adds the notes on all that has not been converted.
func (im Importer) finish(entries []Entry) ([]Entry, error) {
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
	entries = append(entries, im.ledger.unsettled()...)
	if !slices.ContainsFunc(entries, func(e Entry) bool { return e.Interface != nil }) {
		entries = append(entries, Entry{Source: "result", Notes: []string{"no interface is configured"}})
	}
	return entries, nil
}
