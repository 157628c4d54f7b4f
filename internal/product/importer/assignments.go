package importer

import (
	"fmt"
	"slices"
	"strings"

	"mvdan.cc/sh/v3/syntax"
)

// assignAll reads a file that may hold nothing but KEY=value. If check is not nil, it may refuse an option.
func (s section) assignAll(l *ledger, name, text string, known variables, check func(option) error) error {
	file, err := parseShell(name, text)
	if err != nil {
		return err
	}
	used := usedVariables(file)
	for _, statement := range file.Stmts {
		assignments := assignmentsOf(statement.Cmd)
		if len(assignments) == 0 || slices.ContainsFunc(assignments, func(a *syntax.Assign) bool { return a.Naked }) {
			return fmt.Errorf("%s: expected KEY=value; put no spaces around =, quotes around a value with spaces, "+
				"and no commands in the file", place(name, statement))
		}
		for _, assignment := range assignments {
			o := s.optionOf(assignment, place(name, assignment), known)
			if check != nil {
				if err := check(o); err != nil {
					return err
				}
			}
			if o = l.enterOption(o); used[o.name] {
				o.statement.settle() // the options that use it account for it
			}
			if err := s.set(o.name, o); err != nil {
				return err
			}
		}
	}
	return nil
}

// optionOf works out an assignment. The value of an array is its items, with spaces between them.
func (s section) optionOf(a *syntax.Assign, source string, known variables) option {
	o := option{name: a.Name.Value, source: source}
	value, isKnown := known.assign(a)
	if a.Array != nil {
		var items []string
		if old := s.options[o.name]; a.Append {
			items, isKnown = strings.Fields(old.value), !old.computed
			old.statement.settle()
		} else {
			isKnown = true
		}
		for _, element := range a.Array.Elems {
			item, itemKnown := known.expand(element.Value)
			items, isKnown = append(items, item), isKnown && itemKnown && element.Index == nil
		}
		value = strings.Join(items, " ")
	}
	if o.value, o.computed = value, !isKnown || len(value) > longestWord; o.computed {
		o.value = "$..."
	}
	return o
}

// usedVariables returns the names of the variables that a script reads.
func usedVariables(file *syntax.File) map[string]bool {
	used := map[string]bool{}
	syntax.Walk(file, func(node syntax.Node) bool {
		switch node := node.(type) {
		case *syntax.ParamExp:
			if node.Param != nil {
				used[node.Param.Value] = true
			}
		case *syntax.BinaryArithm:
			for _, operand := range []syntax.ArithmExpr{node.X, node.Y} {
				if word, isWord := operand.(*syntax.Word); isWord {
					used[word.Lit()] = true
				}
			}
		}
		return true
	})
	return used
}

// assignmentsOf returns the variables that a command sets for the commands after it.
func assignmentsOf(command syntax.Command) []*syntax.Assign {
	switch command := command.(type) {
	case *syntax.CallExpr:
		if len(command.Args) == 0 {
			return command.Assigns
		}
	case *syntax.DeclClause: // export, local and the like
		return command.Args
	}
	return nil
}
