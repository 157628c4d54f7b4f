package importer

import (
	"fmt"
	"regexp"
	"slices"
	"strings"
)

var (
	// shownLine matches the first line of what tc prints for a qdisc, a filter or a class.
	shownLine = regexp.MustCompile(`(?m)^[ \t]*(qdisc \w+ [0-9a-f]+: |class \w+ [0-9a-f]+:|` +
		`filter (dev \S+ )?(parent \S+ |ingress |egress )?protocol )`)
	// pastedCommand matches a call of tc, with whatever prompt is before it.
	pastedCommand = regexp.MustCompile(`(?:^|[\s/#$%>])(tc\s+(?:-\S+\s+)*(?:q|f|c)[a-z]*\b.*)`)
	// strayOptions matches a part of CAKE's line, as is left when a terminal or a mail has wrapped it.
	strayOptions = regexp.MustCompile(`\b(bandwidth \d|(raw|atm|ptm|noatm) overhead|split-gso)`)
	shownAsJSON  = regexp.MustCompile(`^\s*\[\s*\{\s*"kind"`)
	// counters matches the lines of tc -s. CAKE's table follows them.
	counters = regexp.MustCompile(`^\s*(Sent \d+ bytes|backlog \S+ \d+p|Action statistics|(not_)?in_hw)`)

	shownRedirect = regexp.MustCompile(`action order \d+:\s+mirred \(Egress Redirect to device (\S+)\)`)
	shownFilter   = regexp.MustCompile(`\b(chain|fh|order|key ht|ht divisor|bkt|ref|handle) \S+|` +
		`terminal flowid( \?+)?|` +
		`\b(not_)?in_hw\b|\(rule hit.*?\)|\(success.*?\)|\*?flowid \S+|index \d+ ref \d+ bind \d+|` +
		`(installed|used|firstused) \d+ sec|(DSCP set|error|CPMARK set) \d+|random type none pass val 0`)
)

// shownReader turns what tc has printed into the commands that would set it up.
type shownReader struct {
	*ledger
	commands   []command
	asked      command // the latest pasted command; tc leaves out the device that it was asked about
	inFilter   bool    // the latest command is a filter, whose matches and actions follow on more lines
	inCounters bool
	printed    []string // the words of the latest command, as tc printed them
}

func (l *ledger) shownCommands(name, text string) ([]command, error) {
	r := &shownReader{ledger: l}
	for index, line := range strings.Split(text, "\n") {
		if err := r.read(line, fmt.Sprintf("%s:%d", name, index+1)); err != nil {
			return nil, err
		}
	}
	for index, c := range r.commands {
		if c.words[0] == "filter" && c.shown {
			r.commands[index].words = filterAsTyped(c.words)
		}
	}
	return r.commands, nil
}

func (r *shownReader) read(line, source string) error {
	words := strings.Fields(line)
	indented := strings.TrimLeft(line, " \t") != line
	switch pasted := pastedCommand.FindStringSubmatch(line); {
	case len(words) == 0:
	case len(words) > mostOptions:
		return fmt.Errorf("%s: more than %d words on one line; give tc's output as it is", source, mostOptions)
	case shownLine.MatchString(line):
		r.start(command{source: source, words: words, shown: true, statement: r.enter(source, quotedList(words))})
	case pasted != nil:
		r.ask(command{source: source, words: strings.Fields(strings.NewReplacer(`"`, "", "'", "").Replace(pasted[1]))})
	case counters.MatchString(line) || (r.inCounters && indented && !r.inFilter):
		r.inCounters = true
	case strayOptions.MatchString(line):
		return fmt.Errorf("%s: expected a line that tc printed; give its output with each qdisc on one line", source)
	case barePrompt.MatchString(line):
	case r.inFilter && (indented || words[0] == "action" || words[0] == "match"):
		filter := &r.commands[len(r.commands)-1]
		if len(filter.words) > mostOptions {
			return fmt.Errorf("%s: more than %d words for one filter", source, mostOptions)
		}
		filter.words, r.printed = append(filter.words, words...), append(r.printed, words...)
		filter.statement.text = quotedList(r.printed)
	default:
		r.enter(source, quotedList(words)).leaveOut("it is not a qdisc or a filter")
	}
	return nil
}

// barePrompt matches a prompt with no command after it, or with one that prints a file.
var barePrompt = regexp.MustCompile(`^\s*(\S+@\S+( \S+)?)?[#$%>]\s*(cat \S+\s*)?$`)

// ask takes a command that was pasted with its output. One that changes something counts as it would in a script.
func (r *shownReader) ask(c command) {
	r.asked, r.inFilter, r.inCounters = c, false, false
	isComputed := func(word string) bool { return strings.ContainsAny(word, "$`;|&") }
	if words := additionIn(c.words); words != nil {
		s := r.enter(c.source, quotedList(c.words))
		if !slices.ContainsFunc(words, isComputed) {
			r.commands = append(r.commands, command{source: c.source, words: words, statement: s})
		}
	}
	if isComputed(c.after("dev")) {
		r.asked = command{}
	}
}

func (r *shownReader) start(c command) {
	object, head := c.words[0], []string{c.words[0], "add"}
	if device := r.asked.after("dev"); device != "" && c.after("dev") == "" {
		head = append(head, "dev", device)
	}
	r.inFilter, r.inCounters, r.printed = object == "filter", false, c.words
	switch object {
	case "class":
		return
	case "filter":
		if r.asked.isIngress() {
			head = append(head, "ingress")
		}
		c.words = append(head, c.words[1:]...)
	default:
		if c.words[2] == "0:" && !strings.HasPrefix(c.words[1], "cake") {
			c.statement.settle() // the kernel's default
			return
		}
		c.words = qdiscAsTyped(head, c.words[1], c.words[3:])
	}
	r.commands = append(r.commands, c)
}

// qdiscAsTyped puts the qdisc's place before its kind, and leaves its options after that.
func qdiscAsTyped(head []string, kind string, rest []string) []string {
	for len(rest) > 0 && slices.Contains([]string{"dev", "parent", "refcnt", "root", "offloaded"}, rest[0]) {
		switch {
		case rest[0] == "root":
			head, rest = append(head, "root"), rest[1:]
		case rest[0] == "offloaded" || len(rest) == 1:
			rest = rest[1:]
		default:
			head, rest = append(head, rest[:2]...), rest[2:]
		}
	}
	return slices.Concat(head, []string{kind}, rest)
}

var shownAction = regexp.MustCompile(`action order \d+:`)

// filterAsTyped leaves out what tc adds when it prints a filter.
func filterAsTyped(words []string) []string {
	text := shownRedirect.ReplaceAllString(strings.Join(words, " "), "action mirred egress redirect dev $1")
	text = shownAction.ReplaceAllString(text, "action ")
	text = strings.Replace(text, "match 00000000/00000000 at 0", "match u32 0 0", 1)
	return strings.Fields(shownFilter.ReplaceAllString(text, ""))
}
