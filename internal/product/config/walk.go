package config

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/pelletier/go-toml/v2"
	"github.com/pelletier/go-toml/v2/unstable"

	"github.com/remctl/remctl/internal/product/settings"
)

// offset is a place in the file, in bytes.
type offset uint32

// fault is an error at a place.
type fault struct {
	at offset
	error
}

// parse reads clean text. Its errors begin with the line. It walks the syntax tree because decoding forgets the lines.
func parse(text []byte) (Config, error) {
	b := &builder{names: map[string]bool{}}
	err := b.walk(text)
	if found, ok := errors.AsType[fault](err); ok {
		return Config{}, fmt.Errorf("%d: %w", 1+bytes.Count(text[:found.at], []byte("\n")), found.error)
	}
	// Only the decoder knows all of TOML's rules, such as that no key or table comes twice.
	var document struct{}
	if syntax, ok := errors.AsType[*toml.DecodeError](toml.Unmarshal(text, &document)); ok {
		return Config{}, explainSyntax(text, syntax)
	}
	if err != nil {
		return Config{}, fmt.Errorf("1: %w", err)
	}
	return b.config, nil
}

// tomlSwitches gives TOML's spelling of the words that people use for a switch.
var tomlSwitches = map[string]string{
	"yes": "true", "on": "true", "true": "true", "no": "false", "off": "false", "false": "false",
}

func isSwitch(key string) bool {
	setting, _ := settings.Named(strings.TrimPrefix(key, settings.IngressPrefix))
	return setting.Bool || key == replaceKey
}

func explainSyntax(text []byte, syntax *toml.DecodeError) error {
	number, _ := syntax.Position()
	cause := strconv.Quote(strings.TrimPrefix(syntax.Error(), "toml: "))
	cause = strings.ReplaceAll(cause[1:len(cause)-1], `\"`, `"`)
	if lines := strings.SplitN(string(text), "\n", number+1); number <= len(lines) {
		line, _, _ := strings.Cut(lines[number-1], "#")
		key, value, found := strings.Cut(line, "=")
		if switched := tomlSwitches[strings.ToLower(strings.TrimSpace(value))]; strings.Contains(line, "\u00a0") {
			cause = "it holds a no-break space, as text copied from a web page may; type the line again"
		} else if switched != "" && isSwitch(strings.TrimSpace(key)) && !strings.Contains(cause, "already") {
			cause = fmt.Sprintf("a switch is true or false; write %s = %s", strings.TrimSpace(key), switched)
		} else if found && !strings.ContainsAny(value, `"'`) && !strings.Contains(cause, "already") {
			cause += `; text needs straight quotes, as in rate = "19mbit"`
		}
	}
	return fmt.Errorf("%d: not valid TOML: %s", number, cause)
}

func (b *builder) walk(text []byte) error {
	var parser unstable.Parser
	var table []string
	for parser.Reset(text); parser.NextExpression(); {
		var err error
		if node := parser.Expression(); node.Kind == unstable.KeyValue {
			err = b.keyValue(table, node)
		} else {
			var at offset
			table, at = keyOf(nil, node)
			err = b.open(table, node.Kind == unstable.ArrayTable, at)
		}
		if err != nil {
			return err
		}
	}
	if err := parser.Error(); err != nil {
		return err
	}
	return b.finishInterface()
}

func keyOf(table []string, node *unstable.Node) (path []string, at offset) {
	path = slices.Clone(table)
	for parts := node.Key(); parts.Next(); {
		path, at = append(path, string(parts.Node().Data)), offset(parts.Node().Raw.Offset)
	}
	return path, at
}

func (b *builder) keyValue(table []string, node *unstable.Node) error {
	path, at := keyOf(table, node)
	switch value := node.Value(); value.Kind {
	case unstable.InlineTable:
		return b.inlineTable(path, value, false, at)
	case unstable.Array:
		setting, _ := settings.Named(path[len(path)-1])
		ofTables := value.Child() != nil && value.Child().Kind == unstable.InlineTable
		if (setting.List && !ofTables) || slices.Equal(path, addressPath) {
			return b.list(path, value, at)
		}
		for items := value.Children(); items.Next(); {
			if items.Node().Kind != unstable.InlineTable {
				return fault{at, fmt.Errorf("%s: a list is not allowed here; give one value", shown(path[len(path)-1]))}
			}
			if err := b.inlineTable(path, items.Node(), true, offset(items.Node().Raw.Offset)); err != nil {
				return err
			}
		}
		if slices.Equal(path, []string{interfaceKey}) || slices.Equal(path, hostPath) {
			return nil
		}
		return b.set(path, "[]", at)
	case unstable.Integer, unstable.Float:
		return b.set(path, strings.ReplaceAll(string(value.Data), "_", ""), at)
	default:
		return b.set(path, string(value.Data), at)
	}
}

// list takes the items of a repeatable setting, or a host's addresses. An empty list is the same as "none".
func (b *builder) list(path []string, node *unstable.Node, at offset) error {
	var texts []string
	for items := node.Children(); items.Next(); {
		if items.Node().Kind != unstable.String || len(items.Node().Data) == 0 {
			return fault{at, fmt.Errorf("%s: each item must be a text in quotes, and not empty", path[len(path)-1])}
		}
		texts = append(texts, string(items.Node().Data))
	}
	if !slices.Equal(path, addressPath) {
		setting, _ := settings.Named(path[len(path)-1])
		return b.set(path, cmp.Or(strings.Join(texts, setting.Separator()), "none"), at)
	}
	for _, text := range texts {
		if err := b.set(path, text, at); err != nil {
			return err
		}
	}
	return nil
}

func (b *builder) inlineTable(path []string, node *unstable.Node, inArray bool, at offset) error {
	err := b.open(path, inArray, at)
	for entries := node.Children(); err == nil && entries.Next(); {
		err = b.keyValue(path, entries.Node())
	}
	return err
}
