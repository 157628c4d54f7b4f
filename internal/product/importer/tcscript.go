package importer

import (
	"path"
	"slices"
	"strings"

	"mvdan.cc/sh/v3/syntax"
)

// scriptReader finds the tc and ip commands of a script, in every branch and function.
type scriptReader struct {
	name     string
	known    variables
	commands []command
}

func scriptCommands(name, text string) ([]command, error) {
	file, err := parseShell(name, shellPrompt.ReplaceAllStringFunc(text, withoutPrompt))
	if err != nil {
		return nil, err
	}
	r := &scriptReader{name: name, known: variables{}}
	var branchEnd syntax.Pos
	syntax.Walk(file, func(node syntax.Node) bool {
		switch node := node.(type) {
		case *syntax.IfClause, *syntax.CaseClause, *syntax.WhileClause, *syntax.ForClause, *syntax.BinaryCmd:
			if node.End().After(branchEnd) || !branchEnd.IsValid() {
				branchEnd = node.End()
			}
		case *syntax.WordIter:
			r.known[node.Name.Value] = nil
		case *syntax.Stmt:
			r.statement(node, branchEnd.IsValid() && branchEnd.After(node.Pos()))
		}
		return true
	})
	return r.commands, nil
}

func withoutPrompt(line string) string {
	if index := strings.IndexAny(line, "#$"); index >= 0 {
		return line[index+1:]
	}
	return line
}

func (r *scriptReader) statement(statement *syntax.Stmt, inBranch bool) {
	for _, assignment := range assignmentsOf(statement.Cmd) {
		if assignment.Naked {
			continue
		}
		old, wasSet := r.known[assignment.Name.Value]
		// Which of two values counts would depend on a condition.
		if value, _ := r.known.assign(assignment); inBranch && wasSet && (old == nil || *old != value) {
			r.known[assignment.Name.Value] = nil
		}
	}
	call, isCall := statement.Cmd.(*syntax.CallExpr)
	if !isCall {
		return
	}
	var words []string
	for _, argument := range call.Args {
		text, known := r.known.expand(argument)
		if !known {
			text = unknownWord
		}
		if words = append(words, strings.Fields(text)...); len(words) > mostOptions {
			words = append(words[:mostOptions], unknownWord)
			break
		}
	}
	if len(words) > 1 && (words[0] == "." || words[0] == "source") {
		r.commands = append(r.commands, command{place(r.name, statement), []string{"source"}})
	}
	if words = additionIn(words); words != nil {
		r.commands = append(r.commands, command{place(r.name, statement), words})
	}
}

// additionIn returns the words from "qdisc add" or its like on, spelled out, whatever runs them: tc, $TC, sudo or
// post-up. Deletions count for nothing, since scripts make them before they start and when they stop.
func additionIn(words []string) []string {
	if len(words) == 0 || slices.Contains([]string{"echo", "printf", "logger", "grep"}, path.Base(words[0])) {
		return nil
	}
	spelledOut := func(word string, names ...string) string {
		index := slices.IndexFunc(names, func(name string) bool { return strings.HasPrefix(name, word) })
		if index < 0 {
			return ""
		}
		return names[index]
	}
	for ; len(words) > 2; words = words[1:] {
		object := spelledOut(words[0], "qdisc", "filter", "link")
		verb := spelledOut(words[1], "add", "replace", "change")
		if object != "" && verb != "" {
			return append([]string{object, verb}, words[2:]...)
		}
	}
	return nil
}
