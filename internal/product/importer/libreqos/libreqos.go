// Package libreqos converts the customers and the network of LibreQoS into rules for hosts and groups.
package libreqos

import (
	"errors"
	"fmt"
	"io"
	"maps"
	"slices"
	"strconv"
	"strings"

	"github.com/remctl/remctl/internal/product/importer"
	"github.com/remctl/remctl/internal/product/settings"
	"github.com/remctl/remctl/internal/product/settings/config"
	"github.com/remctl/remctl/internal/product/text/textfile"
	"github.com/remctl/remctl/internal/units"
)

const largestFile units.Bytes = 32 << 20

// Request is what to convert.
type Request struct {
	Devices, Network string    // the paths of ShapedDevices.csv and, if there is one, of network.json
	Stdin            io.Reader // is read for the path "-"

	// The interface that faces the customers. Its outgoing traffic is their download.
	Interface, Rate, IngressRate string
}

// Import returns the configuration, or else all the faults of both files, joined.
func Import(r Request) ([]importer.Entry, error) {
	values := settings.Values{
		settings.Rate: r.Rate, settings.IngressRate: r.IngressRate,
		"hosts": string(settings.HostsRemote), "diffserv": string(settings.BestEffort),
	}
	if err := importer.CheckName(config.Literal(r.Interface)); err != nil {
		return nil, fmt.Errorf("--interface: %w", err)
	}
	if err := values.Check(); err != nil {
		return nil, err
	}
	devices, network := &file{}, &file{}
	if err := devices.read(r.Devices, r.Stdin); err != nil {
		return nil, err
	}
	circuits := readCircuits(devices)
	var nodes []*node
	if r.Network != "" {
		if err := network.read(r.Network, r.Stdin); err != nil {
			return nil, err
		}
		nodes = readNodes(network)
	}
	if faults := slices.Concat(devices.faults, network.faults); len(faults) > 0 {
		return nil, errors.Join(faults...)
	}
	maps.Copy(values, convert(circuits, devices, nodes, network))
	if err := values.Check(); err != nil {
		return nil, fmt.Errorf("%s: %w", devices.name, err)
	}
	table := &config.Interface{Name: config.Literal(r.Interface), Values: values}
	entries := []importer.Entry{{Source: devices.name, Notes: devices.allNotes(), Interface: table}}
	if notes := network.allNotes(); len(notes) > 0 {
		entries = slices.Insert(entries, 0, importer.Entry{Source: network.name, Notes: notes})
	}
	return entries, nil
}

// file is one of the two files, with what there is to say about it.
type file struct {
	name, text string
	faults     []error
	notes      []string
	lines      map[string][]string // of the notes that hold for many lines
}

func (f *file) read(path string, stdin io.Reader) error {
	name, raw, err := importer.ReadBytes(path, stdin, largestFile)
	if err != nil {
		return err
	}
	raw, wasWestern := textfile.FromWindows1252(raw)
	if wasWestern {
		f.note(0, "it is not UTF-8, so it was read as Windows-1252; check the names")
	}
	text, err := textfile.Clean(raw, name)
	if f.name, f.text = name, string(text); err != nil {
		return err
	}
	return importer.CheckKind(name, f.text, importer.LibreQoS)
}

func (f *file) fail(line int, format string, arguments ...any) {
	f.faults = append(f.faults, fmt.Errorf("%s:%d: %w", f.name, line, fmt.Errorf(format, arguments...)))
}

// note says something of one line, or for 0 of the whole file.
func (f *file) note(line int, format string, arguments ...any) {
	text := fmt.Sprintf(format, arguments...)
	if line > 0 {
		text = fmt.Sprintf("line %d: %s", line, text)
	}
	f.notes = append(f.notes, text)
}

// noteAmong adds a line to those of which the same is said, since that may be thousands.
func (f *file) noteAmong(line int, text string) {
	if f.lines == nil {
		f.lines = map[string][]string{}
	}
	f.lines[text] = append(f.lines[text], strconv.Itoa(line))
}

func (f *file) allNotes() []string {
	const mostShown = 10
	notes := f.notes
	for _, text := range slices.Sorted(maps.Keys(f.lines)) {
		lines := slices.Compact(f.lines[text])
		where := "lines " + strings.Join(lines[:min(len(lines), mostShown)], ", ")
		if len(lines) == 1 {
			where = "line " + lines[0]
		} else if len(lines) > mostShown {
			where += fmt.Sprintf(" and %d more", len(lines)-mostShown)
		}
		notes = append(notes, where+": "+text)
	}
	return notes
}
