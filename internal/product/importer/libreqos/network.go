package libreqos

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"strings"

	"github.com/remctl/remctl/internal/product/settings"
	"github.com/remctl/remctl/internal/units"
)

const mostNesting = 100 // of nodes

// node is a site or an access point.
type node struct {
	line     int
	name, id string
	limit    rates
	virtual  bool // it limits nothing
	parent   *node
}

// nodeReader reads token by token, because decoding forgets the lines, the order and repeated names.
type nodeReader struct {
	*file
	decoder     *json.Decoder
	nodes       []*node // each after its parent
	lineOf      map[string]int
	line, place int // how far the lines are counted
}

func readNodes(f *file) []*node {
	r := &nodeReader{file: f, decoder: json.NewDecoder(strings.NewReader(f.text)), lineOf: map[string]int{}, line: 1}
	// The tokens would report a fault of syntax at a place within one value.
	var whole json.RawMessage
	if bad, isBad := errors.AsType[*json.SyntaxError](json.Unmarshal([]byte(f.text), &whole)); isBad {
		f.fail(1+strings.Count(f.text[:bad.Offset], "\n"),
			"not valid JSON (%v); give LibreQoS's network.json, which for a flat network is {}", bad)
	} else if err := r.readChildren(nil, 0); err != nil {
		f.fail(r.currentLine(), "%w", err)
	}
	return r.nodes
}

func (r *nodeReader) currentLine() int {
	place := int(r.decoder.InputOffset())
	r.line, r.place = r.line+strings.Count(r.text[r.place:place], "\n"), place
	return r.line
}

// readObject calls read for each key, which has to read the value. An empty list or null counts as an empty object.
func (r *nodeReader) readObject(read func(key string) error) error {
	switch token, err := r.decoder.Token(); {
	case err != nil || token == nil:
		return err
	case token != json.Delim('{') && (token != json.Delim('[') || r.decoder.More()):
		return errors.New(`expected an object, as in "Tower": {"downloadBandwidthMbps": 500}`)
	}
	for r.decoder.More() {
		token, err := r.decoder.Token()
		if key, isKey := token.(string); isKey {
			err = read(strings.TrimSpace(strings.ReplaceAll(key, "\u00a0", " ")))
		}
		if err != nil {
			return err
		}
	}
	_, err := r.decoder.Token()
	return err
}

func (r *nodeReader) readChildren(parent *node, depth int) error {
	return r.readObject(func(name string) error {
		n := &node{line: r.currentLine(), name: name, parent: parent}
		switch other, taken := r.lineOf[name]; {
		case depth == mostNesting:
			return fmt.Errorf("nodes are nested more than %d deep; check that it is the right file", mostNesting)
		case len(r.nodes) == settings.MostHostRules:
			return fmt.Errorf("more than the limit of %d nodes", settings.MostHostRules)
		case taken:
			r.fail(n.line, "the node %.80q is on line %d too; rename one of the two", name, other)
		}
		r.nodes, r.lineOf[name] = append(r.nodes, n), n.line
		return r.readObject(func(key string) error {
			if strings.EqualFold(key, "children") {
				return r.readChildren(n, depth+1)
			}
			return r.readProperty(n, key)
		})
	})
}

func (r *nodeReader) readProperty(n *node, key string) error {
	var raw json.RawMessage
	line := r.currentLine()
	if err := r.decoder.Decode(&raw); err != nil && !errors.Is(err, io.EOF) {
		return err
	}
	var text string
	if json.Unmarshal(raw, &text) != nil {
		text = string(raw) // a number, or true
	}
	rate := func() units.Rate {
		rate, err := parseMbps(strings.TrimSpace(text), false)
		if err != nil {
			r.fail(line, "%s: %w", key, err)
		}
		return rate
	}
	switch column := columnOf(key); {
	case column == "downloadbandwidth":
		n.limit.download = rate()
	case column == "uploadbandwidth":
		n.limit.upload = rate()
	case column == "id":
		n.id = strings.TrimSpace(text)
	case column == "virtual":
		n.virtual = n.virtual || strings.EqualFold(text, "true") || text == "1"
	case column == "type" && strings.EqualFold(text, "virtual"):
		n.virtual = true
	default:
		r.noteAmong(line, fmt.Sprintf("the key %.40q has no counterpart", key))
	}
	return nil
}
