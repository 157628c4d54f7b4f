package importer

import (
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/remctl/remctl/internal/product/config"
	"github.com/remctl/remctl/internal/units"
)

// unknownWord stands for a word that only a shell could work out. No text file holds a NUL.
const unknownWord = "\x00"

// command is the arguments of one tc or ip command, or a line that tc has printed, put in the same form.
type command struct {
	source string
	words  []string
}

// after returns the word that follows a keyword.
func (c command) after(keyword string) string {
	if index := slices.Index(c.words, keyword); index >= 0 && index+1 < len(c.words) {
		return c.words[index+1]
	}
	return ""
}

var (
	shownQdisc  = regexp.MustCompile(`(?m)^[ \t]*qdisc \w+ [0-9a-f]+: `)
	shownDevice = regexp.MustCompile(`\btc\s.*\bq\w*\s+(?:s|l)\w*\s+dev\s+(\S+)`)
	// strayOptions matches a part of CAKE's line, as is left when a terminal or a mail has wrapped it.
	strayOptions = regexp.MustCompile(`\b(bandwidth \d|(raw|atm|ptm|noatm) overhead|split-gso)`)
	shownAsJSON  = regexp.MustCompile(`^\s*\[\s*\{\s*"kind"`)
)

// otherShapers lists the qdiscs whose rates would be lost in silence if nothing were said.
var otherShapers = []string{"htb", "tbf", "hfsc"}

// TC converts scripts that set CAKE up with tc, and the output of "tc qdisc show".
func (im Importer) TC(paths []string) ([]Entry, error) {
	var all devices
	for _, path := range paths {
		name, text, err := im.read(path)
		if err != nil {
			return nil, err
		}
		var commands []command
		switch {
		case shownAsJSON.MatchString(text):
			err = fmt.Errorf("%s: this is JSON; run `tc qdisc show` without -j", name)
		case shownQdisc.MatchString(text):
			commands, err = shownCommands(name, text)
		default:
			commands, err = scriptCommands(name, text)
		}
		for ; err == nil && len(commands) > 0; commands = commands[1:] {
			err = all.follow(commands[0])
		}
		if err != nil {
			return nil, err
		}
	}
	entries, err := im.convertDevices(&all)
	if err != nil {
		return nil, err
	}
	if len(entries) == 0 {
		return nil, fmt.Errorf("%s: found no CAKE qdisc; give a script with `tc qdisc add ... cake` lines, "+
			"or the output of `tc qdisc show` while CAKE is running", nameOf(paths...))
	}
	if all.unread != "" {
		entries = append(entries, Entry{Source: all.unread, Notes: []string{
			"the file that is included here was not read; check that it does not change the values above"}})
	}
	return finish(entries)
}

// shownCommands turns each qdisc that tc has printed into the command that would add it.
func shownCommands(name, text string) (commands []command, err error) {
	var device string // tc leaves it out when asked about one device, but people paste the command too
	for index, line := range strings.Split(text, "\n") {
		words, source := strings.Fields(line), fmt.Sprintf("%s:%d", name, index+1)
		if match := shownDevice.FindStringSubmatch(line); match != nil {
			device = match[1]
		}
		if !shownQdisc.MatchString(line) {
			if strayOptions.MatchString(line) {
				return nil, fmt.Errorf("%s: expected a line that tc printed; give its output alone, "+
					"with each qdisc on one line", source)
			}
			continue
		}
		kind, rest, head := words[1], words[3:], []string{"qdisc", "add"}
		if device != "" && !slices.Contains(rest, "dev") {
			head = append(head, "dev", device)
		}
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
		commands = append(commands, command{source, slices.Concat(head, []string{kind}, rest)})
	}
	return commands, nil
}

// follow takes note of a command whose first word is qdisc, filter, link or source.
func (d *devices) follow(c command) error {
	switch {
	case c.words[0] == "source":
		d.unread = c.source
	case c.words[0] == "qdisc":
		return d.followQdisc(c)
	case c.words[0] == "filter" && slices.Contains(c.words, "mirred") && slices.Contains(c.words, "redirect"):
		return d.followRedirect(c)
	case c.words[0] == "link" && c.after("type") == "ifb":
		name := c.words[2]
		if name == "name" || name == "dev" {
			name = c.after(name)
		}
		if ifb, err := d.named(config.Literal(name), c.source); err == nil {
			ifb.isIFB = true
		}
	}
	return nil
}

func (d *devices) of(c command) (*device, error) {
	switch name := c.after("dev"); name {
	case unknownWord:
		return nil, fmt.Errorf("%s: dev: %s, or import the output of `tc qdisc show`", c.source, needsShell)
	case "":
		return nil, fmt.Errorf("%s: it names no device; give dev, or run `tc qdisc show` without one", c.source)
	default:
		return d.named(config.Literal(name), c.source)
	}
}

func (d *devices) followRedirect(c command) error {
	head := command{c.source, c.words[:slices.Index(c.words, "mirred")]}
	if !strings.HasPrefix(strings.ToLower(head.after("parent")), "ffff:") && !slices.Contains(head.words, "ingress") {
		return nil
	}
	owner, err := d.of(head)
	if err != nil {
		return err
	}
	if owner.ifb, err = d.of(command{c.source, c.words[len(head.words):]}); err == nil {
		owner.ifb.isIFB = true
	}
	return err
}

// kindIndex returns where the qdisc's kind stands, or the number of words if there is none.
func kindIndex(words []string) int {
	index := 2
	for index < len(words) {
		switch words[index] {
		case "root", "stab":
			index++
		case "dev", "parent", "handle", "refcnt", "mtu", "tsize", "mpu", "overhead", "linklayer":
			index += 2
		default:
			return index
		}
	}
	return len(words)
}

func (d *devices) followQdisc(c command) error {
	index := kindIndex(c.words)
	if index == len(c.words) {
		return nil
	}
	head, kind := command{c.source, c.words[:index]}, c.words[index]
	isCake := kind == "cake" || kind == "cake_mq"
	if kind == unknownWord || (isCake && slices.Contains(c.words, unknownWord)) {
		return fmt.Errorf("%s: %s, or import the output of `tc qdisc show`", c.source, needsShell)
	}
	if !isCake && kind != "ingress" && kind != "clsact" && !slices.Contains(otherShapers, kind) {
		return nil
	}
	x, err := d.of(head)
	switch {
	case x == nil && !isCake: // nothing is lost with it
	case x == nil:
		return err
	case kind == "ingress" || kind == "clsact":
		x.hasIngress = true
	case !isCake:
		x.note(fmt.Sprintf("the %s qdisc on %q is left out: only CAKE is converted", kind, x.name))
	case head.after("parent") != "" && head.after("parent") != "root":
		if !x.hasCake { // cake_mq shows a CAKE below itself for each transmit queue
			x.note(fmt.Sprintf("the CAKE on %q is left out: it is not the root qdisc", x.name))
		}
	default:
		return x.setCake(head, c.words[index+1:])
	}
	return nil
}

// setCake adds a root CAKE. On one that is there, "change" and "replace" keep the options that they do not give.
func (d *device) setCake(head command, options []string) (err error) {
	if d.hasCake {
		d.note(fmt.Sprintf("the CAKE on %q is set more than once; the last setting counts", d.name))
	}
	if d.hasCake && head.words[1] != "add" {
		options = slices.Concat(d.words, []string{nextCommand}, options)
	}
	d.hasCake, d.source, d.words, d.sizeTable = true, head.source, options, units.Framing{}
	if len(options) > mostOptions {
		return fmt.Errorf("%s: more than %d options for one CAKE", head.source, mostOptions)
	}
	if text := head.after("overhead"); text != "" {
		d.sizeTable.Overhead, err = parseSize(text, -64, 512)
	}
	if text := head.after("mpu"); text != "" && err == nil {
		d.sizeTable.MPU, err = parseSize(text, 0, 512)
	}
	if layer := head.after("linklayer"); layer == "atm" || layer == "adsl" {
		d.sizeTable.LinkLayer = units.ATM
	}
	if err != nil {
		return fmt.Errorf("%s: stab: %w", head.source, err)
	}
	return nil
}
