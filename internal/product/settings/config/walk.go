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

// parse reads clean text. Its error is Faults. It walks the syntax tree because decoding forgets the lines.
func parse(file string, text []byte) (Config, error) {
	b := &builder{names: map[string]bool{}, general: newSection(0)}
	err := b.walk(text)
	if !b.stopped {
		// Only the decoder knows all of TOML's rules, such as that no key or table comes twice.
		var document struct{}
		syntax, isBad := errors.AsType[*toml.DecodeError](toml.Unmarshal(text, &document))
		switch {
		case isBad:
			b.report(explainSyntax(text, syntax))
		case err != nil:
			b.report(fault{0, err})
		default:
			b.finish()
		}
	}
	if len(b.faults) > 0 {
		return Config{}, listFaults(file, b.faults, func(f fault) error {
			return fmt.Errorf("%d: %w", 1+bytes.Count(text[:f.at], []byte("\n")), f.error)
		})
	}
	return b.config, nil
}

// tomlSwitches gives TOML's spelling of the words that people use for a switch.
var tomlSwitches = map[string]string{
	"yes": "true", "on": "true", "true": "true", "no": "false", "off": "false", "false": "false",
}

func isSwitch(key string) bool {
	setting, _ := settings.Named(strings.TrimPrefix(key, settings.IngressPrefix))
	return setting.Bool || key == replaceKey || key == settings.RuleEach
}

func explainSyntax(text []byte, syntax *toml.DecodeError) error {
	number, _ := syntax.Position()
	cause := strconv.Quote(strings.TrimPrefix(syntax.Error(), "toml: "))
	cause = strings.ReplaceAll(cause[1:len(cause)-1], `\"`, `"`)
	at := len(text)
	if lines := strings.SplitN(string(text), "\n", number+1); number <= len(lines) {
		at = len(strings.Join(lines[:number], "\n"))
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
	return fault{offset(at), errors.New("not valid TOML: " + cause)}
}

// walk reports the faults that it can read past, and returns one of syntax.
func (b *builder) walk(text []byte) error {
	var parser unstable.Parser
	var table []string
	var tableErr error // the keys of a table that is wrong would only repeat its fault
	for parser.Reset(text); !b.stopped && parser.NextExpression(); {
		if node := parser.Expression(); node.Kind != unstable.KeyValue {
			var at offset
			table, at = keyOf(nil, node)
			tableErr = b.open(table, node.Kind == unstable.ArrayTable, at)
			b.report(tableErr)
		} else if tableErr == nil {
			b.take(table, node)
		}
	}
	return parser.Error()
}

// take reads one key with its value, and reports its fault.
func (b *builder) take(table []string, node *unstable.Node) {
	err := b.keyValue(table, node)
	if _, isRule := ruleKindAt(table); err != nil && isRule && b.rule != nil {
		b.rule.faulty = true
	} else if err != nil && len(table) > 0 && b.current != nil {
		b.current.faulty = true
	}
	b.report(err)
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
		if _, inRule := ruleKindAt(table); (setting.List && !ofTables && !inRule) || isSubjects(path) {
			return b.list(path, value, at)
		}
		for items := value.Children(); !b.stopped && items.Next(); {
			if items.Node().Kind != unstable.InlineTable {
				return fault{at, fmt.Errorf("%s: a list is not allowed here; give one value", shown(path[len(path)-1]))}
			}
			if err := b.inlineTable(path, items.Node(), true, offset(items.Node().Raw.Offset)); err != nil {
				return err
			}
		}
		if _, isRule := ruleKindAt(path); isRule || slices.Equal(path, []string{interfaceKey}) {
			return nil
		}
		return b.set(path, "[]", at)
	case unstable.Integer, unstable.Float:
		return b.set(path, strings.ReplaceAll(string(value.Data), "_", ""), at)
	default:
		return b.set(path, string(value.Data), at)
	}
}

// isSubjects reports whether path is the key of a rule's subject, and that may be a list.
func isSubjects(path []string) bool {
	kind, isRule := ruleKindAt(path[:len(path)-1])
	return isRule && kind.ManySubjects && path[len(path)-1] == kind.Subject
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
	if !isSubjects(path) {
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
	for entries := node.Children(); err == nil && !b.stopped && entries.Next(); {
		b.take(path, entries.Node())
	}
	return err
}
