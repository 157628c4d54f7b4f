package importer

import (
	"cmp"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
)

// unitSection is one [Section] of a file in the syntax of systemd.syntax(7).
type unitSection struct {
	name, source string
	options      []option
}

// last returns the assignment that counts.
func (s unitSection) last(key string) option {
	for _, o := range slices.Backward(s.options) {
		if o.name == key {
			return o
		}
	}
	return option{}
}

// unknown returns the assignments whose keys are not among these.
func (s unitSection) unknown(keys ...string) []option {
	return slices.DeleteFunc(slices.Clone(s.options), func(o option) bool {
		return o.value == "" || slices.Contains(keys, o.name)
	})
}

// String names the keys alone, since other sections may hold secrets.
func (s unitSection) String() string {
	var keys []string
	for _, o := range s.options[:min(len(s.options), mostOptions)] {
		keys = appendNew(keys, o.name)
	}
	return fmt.Sprintf("[%s] with %.300s", s.name, cmp.Or(strings.Join(keys, ", "), "no keys"))
}

var (
	unitHeader     = regexp.MustCompile(`^\[(\w{1,64})\]$`)
	unitAssignment = regexp.MustCompile(`^([\w-]{1,64})\s*=\s*(.*)$`)
)

// readNetworks returns the sections of a file and its drop-ins. A second [Match] starts another
// network, so that the output of "cat *.network" reads as the files do.
func (im Importer) readNetworks(path string) (networks [][]unitSection, err error) {
	paths := []string{path}
	if dropIns, _ := os.ReadDir(path + ".d"); path != stdinPath {
		for _, entry := range dropIns {
			if strings.HasSuffix(entry.Name(), ".conf") {
				paths = append(paths, filepath.Join(path+".d", entry.Name()))
			}
		}
	}
	hasMatch := false
	for _, file := range paths {
		name, text, err := im.read(file)
		if err != nil {
			return nil, err
		}
		sections, err := parseUnit(name, text)
		if err != nil {
			return nil, err
		}
		for _, s := range sections {
			if len(networks) == 0 || (s.name == "Match" && hasMatch && file == path) {
				networks = append(networks, nil)
			}
			hasMatch = hasMatch || s.name == "Match"
			networks[len(networks)-1] = append(networks[len(networks)-1], s)
		}
	}
	return networks, nil
}

func parseUnit(name, text string) (sections []unitSection, err error) {
	var joined strings.Builder
	for index, line := range strings.Split(shellPrompt.ReplaceAllString(text, "")+"\n", "\n") {
		if line = strings.TrimSpace(line); strings.HasPrefix(line, "#") || strings.HasPrefix(line, ";") {
			continue
		}
		line, continues := strings.CutSuffix(line, `\`)
		if joined.WriteString(line + " "); continues {
			continue
		}
		line, source := strings.TrimSpace(joined.String()), fmt.Sprintf("%s:%d", name, index+1)
		joined.Reset()
		header, assignment := unitHeader.FindStringSubmatch(line), unitAssignment.FindStringSubmatch(line)
		switch {
		case line == "":
		case header != nil:
			for _, right := range []string{"Match", "CAKE"} {
				if header[1] != right && strings.EqualFold(header[1], right) {
					return nil, fmt.Errorf("%s: networkd ignores %s; write [%s]", source, line, right)
				}
			}
			sections = append(sections, unitSection{name: header[1], source: source})
		case assignment == nil || len(sections) == 0:
			return nil, fmt.Errorf("%s: expected a [Section], or Key=value below one", source)
		default:
			s := &sections[len(sections)-1]
			s.options = append(s.options, option{name: assignment[1], value: assignment[2], source: source})
			if len(s.options) > mostOptions && (s.name == "CAKE" || s.name == "Match") {
				return nil, fmt.Errorf("%s: more than %d settings in [%s]", source, mostOptions, s.name)
			}
		}
	}
	return sections, nil
}
