package sqm

import (
	"errors"
	"fmt"
	"io/fs"
	"path/filepath"
	"regexp"
	"strings"
)

const (
	defaultsFile = "default.conf"
	shellSuffix  = ".iface.conf"
)

var identifier = regexp.MustCompile(`^[A-Za-z_]\w{0,63}$`)

// readShell lays IFACE.iface.conf over the default.conf beside it.
func readShell(path string, lines []line) (queue, error) {
	q := queue{source: path, options: map[string]option{}}
	defaults, err := readLines(filepath.Join(filepath.Dir(path), defaultsFile))
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return q, err
	}
	if err := q.assign(defaults); err != nil {
		return q, err
	}
	name, named := strings.CutSuffix(filepath.Base(path), shellSuffix)
	q.options[ifaceVariable] = option{name: "the file's name", value: name, source: path}
	if !named {
		delete(q.options, ifaceVariable)
	}
	if err := q.assign(lines); err != nil {
		return q, err
	}
	if _, found := q.options[ifaceVariable]; !found {
		return q, fmt.Errorf("%s: it has no `config queue` section, and is not named IFACE%s; rename it after its interface", path, shellSuffix)
	}
	return q, nil
}

func (q queue) assign(lines []line) error {
	for _, l := range lines {
		for index, word := range l.words {
			name, value, found := strings.Cut(word, "=")
			switch upper := strings.ToUpper(name); {
			case index == 0 && word == "export":
				continue
			case (!found || !identifier.MatchString(name)) && l.computed:
				return fmt.Errorf("%s: only a shell could work this line out; write it as KEY=value", l.source)
			case !found || !identifier.MatchString(name):
				return fmt.Errorf("%s: expected KEY=value, not %.40q; put no spaces around =, and no commands in the file", l.source, word)
			case name != upper && (uciNames[upper] != "" || upper == limitVariable):
				return fmt.Errorf("%s: SQM ignores %s; write %s, or remove the line", l.source, name, upper)
			}
			if err := q.set(name, option{name: name, value: value, source: l.source, computed: l.computed}); err != nil {
				return err
			}
		}
	}
	return nil
}
