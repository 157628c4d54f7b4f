package stability

import (
	"bytes"
	"fmt"
	"slices"
	"strings"

	"github.com/pelletier/go-toml/v2/unstable"
)

// knownKeys are the paths that a networkFile has. The decoder ignores their case.
var knownKeys = strings.Fields(`rtt source packet-size law gamma alpha phi period target
	link link.name link.rate route route.name route.flows route.source route.links`)

// checkKeys stops at the first key that a network file does not have. The decoder's strict mode would describe every
// one of them, in quadratic time. Faults of syntax are left to the decoder.
func checkKeys(text []byte) error {
	var parser unstable.Parser
	var table string
	for parser.Reset(text); parser.NextExpression(); {
		node := parser.Expression()
		if node.Kind != unstable.KeyValue {
			table = ""
		}
		path, err := checkKey(text, table, node)
		if err != nil {
			return err
		}
		if node.Kind != unstable.KeyValue {
			table = path
		}
	}
	return nil
}

// checkKey checks the key of a table's header or of an entry, and those of the inline tables in its value.
func checkKey(text []byte, path string, node *unstable.Node) (string, error) {
	for parts := node.Key(); parts.Next(); {
		if path != "" {
			path += "."
		}
		path += string(parts.Node().Data)
		if !slices.Contains(knownKeys, strings.ToLower(path)) || bytes.ContainsRune(parts.Node().Data, '.') {
			line := 1 + bytes.Count(text[:parts.Node().Raw.Offset], []byte("\n"))
			return "", fmt.Errorf("line %d: there is no key %.64q; `remctl stability --help` shows a network file",
				line, path)
		}
	}
	if node.Kind != unstable.KeyValue {
		return path, nil
	}
	return path, checkInline(text, path, node.Value())
}

func checkInline(text []byte, path string, value *unstable.Node) (err error) {
	for children := value.Children(); err == nil && children.Next(); {
		if child := children.Node(); child.Kind == unstable.KeyValue {
			_, err = checkKey(text, path, child)
		} else {
			err = checkInline(text, path, child)
		}
	}
	return err
}
