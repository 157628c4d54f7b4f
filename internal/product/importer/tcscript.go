package importer

import (
	"path"
	"regexp"
	"slices"
	"strings"

	"mvdan.cc/sh/v3/syntax"
)

// scriptReader finds the tc and ip commands of a script, in every branch and function.
type scriptReader struct {
	*ledger
	name, text      string
	known           variables
	used, functions map[string]bool
	commands        []command
}

func (l *ledger) scriptCommands(name, text string) ([]command, error) {
	text = shellPrompt.ReplaceAllStringFunc(text, withoutPrompt)
	file, err := parseShell(name, text)
	if err != nil {
		return nil, err
	}
	r := &scriptReader{
		ledger: l, name: name, text: text, known: variables{}, used: usedVariables(file), functions: map[string]bool{},
	}
	var branchEnd syntax.Pos
	syntax.Walk(file, func(node syntax.Node) bool {
		switch node := node.(type) {
		case *syntax.IfClause, *syntax.CaseClause, *syntax.WhileClause, *syntax.ForClause, *syntax.BinaryCmd:
			if node.End().After(branchEnd) || !branchEnd.IsValid() {
				branchEnd = node.End()
			}
		case *syntax.FuncDecl:
			if node.Name != nil {
				r.functions[node.Name.Value] = true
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
		if !r.used[assignment.Name.Value] {
			r.enter(place(r.name, assignment), "the variable "+assignment.Name.Value).leaveOut("nothing uses it")
		}
		old, wasSet := r.known[assignment.Name.Value]
		// Which of two values counts would depend on a condition.
		if value, _ := r.known.assign(assignment); inBranch && wasSet && (old == nil || *old != value) {
			r.known[assignment.Name.Value] = nil
		}
	}
	call, isCall := statement.Cmd.(*syntax.CallExpr)
	if !isCall || len(call.Args) == 0 {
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
	switch addition := additionIn(words); {
	case len(words) == 0:
	case addition != nil:
		r.commands = append(r.commands,
			command{source: place(r.name, statement), words: addition, statement: r.enterNode(call)})
	case words[0] == "." || words[0] == "source":
		r.enterNode(call).leaveOut("that file was not read; check that it does not change the values")
	case r.functions[words[0]]: // its commands are read where it is defined
	case !setsNothing.MatchString(strings.Join(words, " ")) || slices.ContainsFunc(statement.Redirs, writesFile):
		r.enterNode(statement)
	}
}

// setsNothing matches the commands that only print, test, wait, load modules, clear the way or bring a device up.
var setsNothing = regexp.MustCompile(`^(sudo )?(\S*/)?(` +
	`(echo|printf|logger|set|exit|return|shift|true|false|:|\[|test|sleep|command -v|which)( |$)|` +
	`(modprobe|insmod|rmmod) |` +
	`(tc|ip|\x00) (-\S+ )*(q|qdisc|filter|class|link) (del|delete|show|list|ls)\b|` +
	`((ip|\x00) link set (dev )?|ifconfig )\S+ (up|down)$)`)

func writesFile(redirect *syntax.Redirect) bool {
	return (redirect.Op == syntax.RdrOut || redirect.Op == syntax.AppOut) && redirect.Word.Lit() != "/dev/null"
}

// enterNode enters a part of the script in the ledger, as it is written.
func (r *scriptReader) enterNode(node syntax.Node) *statement {
	const longestShown = 2000
	start, end := min(int(node.Pos().Offset()), len(r.text)), min(int(node.End().Offset()), len(r.text))
	text := strings.ReplaceAll(r.text[start:max(start, min(end, start+longestShown))], "\\\n", " ")
	return r.enter(place(r.name, node), quotedList(strings.Fields(text)))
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
