package importer

import (
	"errors"
	"fmt"
	"regexp"
	"strconv"
	"strings"

	"mvdan.cc/sh/v3/syntax"
)

const (
	longestWord   = 4096 // bytes, after variables have been filled in
	mostVariables = 2000 // the values of any more are not kept
)

const needsShell = "only a shell could work this value out; write the result in its place"

// variables holds the shell variables whose values are known without running anything.
// A variable that is set to an unknown value is there, as nil.
type variables map[string]*string

// parseShell returns the syntax tree of a script.
func parseShell(name, text string) (*syntax.File, error) {
	file, err := syntax.NewParser().Parse(strings.NewReader(text), name)
	if fault, ok := errors.AsType[syntax.ParseError](err); ok {
		return nil, fmt.Errorf("%s:%d: not valid shell syntax: %.120s", name, fault.Pos.Line(), oneLine(fault.Text))
	} else if err != nil {
		return nil, errors.New(oneLine(err.Error()))
	}
	return file, nil
}

func place(name string, node syntax.Node) string {
	return fmt.Sprintf("%s:%d", name, node.Pos().Line())
}

// assign records NAME=value, and returns the value if it is known.
func (v variables) assign(a *syntax.Assign) (value string, known bool) {
	value, known = v.expand(a.Value)
	if old := v[a.Name.Value]; a.Append && old != nil {
		value = *old + value
	} else if a.Append {
		known = false
	}
	known = known && a.Array == nil && a.Index == nil && len(value) <= longestWord && len(v) < mostVariables
	if v[a.Name.Value] = nil; known {
		v[a.Name.Value] = &value
	}
	return value, known
}

// expand returns a word without its quotes and with its variables filled in, if that takes no command.
func (v variables) expand(word *syntax.Word) (string, bool) {
	if word == nil {
		return "", true
	}
	return v.expandParts(word.Parts, bareEscape)
}

var (
	bareEscape   = regexp.MustCompile(`\\(.)`)
	quotedEscape = regexp.MustCompile("\\\\([$`\"\\\\])")
)

func (v variables) expandParts(parts []syntax.WordPart, escape *regexp.Regexp) (string, bool) {
	var whole strings.Builder
	for _, part := range parts {
		text, known := "", false
		switch part := part.(type) {
		case *syntax.Lit:
			text, known = escape.ReplaceAllString(part.Value, "$1"), true
		case *syntax.SglQuoted:
			text, known = part.Value, !part.Dollar
		case *syntax.DblQuoted:
			text, known = v.expandParts(part.Parts, quotedEscape)
		case *syntax.ParamExp:
			text, known = v.parameter(part)
		case *syntax.ArithmExp:
			var number int64
			number, known = v.calculate(part.X)
			text = strconv.FormatInt(number, 10)
		}
		if whole.WriteString(text); !known || whole.Len() > longestWord {
			return "", false
		}
	}
	return whole.String(), true
}

// parameter knows $NAME, ${NAME} and ${NAME:-default}.
func (v variables) parameter(p *syntax.ParamExp) (string, bool) {
	if p.Param == nil || p.Excl || p.Length || p.Index != nil || p.Slice != nil || p.Repl != nil {
		return "", false
	}
	value, isSet := v[p.Param.Value]
	switch {
	case p.Exp != nil && p.Exp.Op != syntax.DefaultUnsetOrNull:
		return "", false
	case p.Exp != nil && (!isSet || (value != nil && *value == "")):
		return v.expand(p.Exp.Word)
	case value == nil:
		return "", false
	}
	return *value, true
}

// calculate knows the four operations, as in $((RATE * 95 / 100)).
func (v variables) calculate(expression syntax.ArithmExpr) (int64, bool) {
	switch e := expression.(type) {
	case *syntax.ParenArithm:
		return v.calculate(e.X)
	case *syntax.Word:
		text, known := v.expand(e)
		if value := v[text]; value != nil {
			text = *value
		}
		number, err := strconv.ParseInt(text, 0, 64)
		return number, known && err == nil
	case *syntax.BinaryArithm:
		x, xKnown := v.calculate(e.X)
		y, yKnown := v.calculate(e.Y)
		switch known := xKnown && yKnown; {
		case e.Op == syntax.Add:
			return x + y, known
		case e.Op == syntax.Sub:
			return x - y, known
		case e.Op == syntax.Mul:
			return x * y, known
		case e.Op == syntax.Quo && y != 0:
			return x / y, known
		}
	}
	return 0, false
}
