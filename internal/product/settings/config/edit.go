package config

import (
	"bytes"
	"fmt"
	"slices"

	"github.com/pelletier/go-toml/v2/unstable"

	"github.com/remctl/remctl/internal/product/settings"
)

// entry is where a key and its value stand, without the comment after them.
type entry struct {
	key        string
	start, end int
}

// entriesOf returns those of the [[interface]] table with this name, or nil if there is none.
func entriesOf(text []byte, name string) (entries []entry) {
	var parser unstable.Parser
	var inInterface, found bool
	for parser.Reset(text); parser.NextExpression(); {
		node := parser.Expression()
		path, _ := keyOf(nil, node)
		switch {
		case node.Kind != unstable.KeyValue && found:
			return entries
		case node.Kind != unstable.KeyValue:
			entries, inInterface = nil, slices.Equal(path, []string{interfaceKey})
		case inInterface && len(path) == 1:
			found = found || (path[0] == nameKey && string(node.Value().Data) == name)
			entries = append(entries, entry{path[0], int(node.Raw.Offset), int(node.Raw.Offset + node.Raw.Length)})
		}
	}
	if !found {
		return nil
	}
	return entries
}

// withChanges gives each changed key its wanted value, in place or after the last entry. A key without one goes.
func withChanges(text []byte, entries []entry, changes, wanted settings.Values) []byte {
	assignment := func(key string) string { return fmt.Sprintf("%s = %s", key, literal(wanted[key])) }
	var added []byte
	for _, setting := range settings.All() {
		key := setting.Name
		isThere := slices.ContainsFunc(entries, func(e entry) bool { return e.key == key })
		if changes[key] != "" && wanted[key] != "" && !isThere {
			added = append(added, assignment(key)+"\n"...)
		}
	}
	last := entries[len(entries)-1].end
	text = slices.Insert(text, last+bytes.IndexByte(text[last:], '\n')+1, added...)
	for _, e := range slices.Backward(entries) {
		switch {
		case changes[e.key] == "":
		case wanted[e.key] != "":
			text = slices.Replace(text, e.start, e.end, []byte(assignment(e.key))...)
		case text[e.end] == '\n':
			text = slices.Delete(text, e.start, e.end+1)
		default:
			text = slices.Delete(text, e.start, e.end)
		}
	}
	return text
}
