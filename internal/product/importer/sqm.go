package importer

import (
	"errors"
	"fmt"
	"io/fs"
	"path/filepath"
	"strings"

	"github.com/remctl/remctl/internal/product/settings/config"
)

const (
	defaultsFile = "default.conf"
	shellSuffix  = ".iface.conf"
)

// SQM converts the shell files of sqm-scripts, OpenWrt's /etc/config/sqm, and the output of "uci show sqm".
func (im Importer) SQM(paths []string) (entries []Entry, err error) {
	im.begin(SQM)
	for _, path := range paths {
		if base := filepath.Base(path); base == defaultsFile || base == "sqm.conf" {
			entries = append(entries, Entry{Source: path, Notes: []string{"left out: it describes no interface"}})
			continue
		}
		sections, err := im.readSQM(path)
		if err != nil {
			return nil, err
		}
		for _, s := range sections {
			entry, err := im.convertSQM(s)
			if err != nil {
				return nil, err
			}
			if entries = append(entries, entry); len(entries) > config.MostInterfaces {
				return nil, tooMany(s.source)
			}
		}
	}
	return im.finish(entries)
}

func (im Importer) readSQM(path string) ([]section, error) {
	name, text, err := im.read(path)
	switch {
	case err != nil:
		return nil, err
	case uciShowLine.MatchString(text) || uciFileLine.MatchString(text):
		return im.readOpenWrtSQM(name, text)
	}
	s, known := newSection(name), variables{}
	if path != stdinPath {
		defaultsName, defaults, err := im.read(filepath.Join(filepath.Dir(path), defaultsFile))
		if err == nil {
			err = s.assignAll(im.ledger, defaultsName, defaults, known, checkSQMCase)
		}
		if err != nil && !errors.Is(err, fs.ErrNotExist) {
			return nil, err
		}
	}
	delete(s.options, ifaceVariable)
	if device, named := strings.CutSuffix(filepath.Base(path), shellSuffix); named {
		s.options[ifaceVariable] = option{name: "the file's name", value: device, source: name}
		known[ifaceVariable] = &device
	}
	if err := s.assignAll(im.ledger, name, text, known, checkSQMCase); err != nil {
		return nil, err
	}
	if _, found := s.options[ifaceVariable]; !found {
		return nil, fmt.Errorf("%s: it has no `config queue` section, and is not named IFACE%s; "+
			"rename it after its interface, or add a line such as IFACE=eth0", name, shellSuffix)
	}
	return []section{s}, nil
}

func checkSQMCase(o option) error {
	if upper := strings.ToUpper(o.name); o.name != upper && (uciNames[upper] != "" || upper == limitVariable) {
		return fmt.Errorf("%s: SQM ignores %s; write %s, or remove the line", o.source, o.name, upper)
	}
	return nil
}
