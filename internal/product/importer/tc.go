package importer

import (
	"fmt"
	"slices"

	"github.com/remctl/remctl/internal/product/settings/config"
	"github.com/remctl/remctl/internal/units"
)

// unknownWord stands for a word that only a shell could work out. No text file holds a NUL.
const unknownWord = "\x00"

// command is the arguments of one tc or ip command, or a line that tc has printed, put in the same form.
type command struct {
	source    string
	words     []string
	shown     bool // tc has printed it
	statement *statement
}

// after returns the word that follows a keyword.
func (c command) after(keyword string) string {
	if index := slices.Index(c.words, keyword); index >= 0 && index+1 < len(c.words) {
		return c.words[index+1]
	}
	return ""
}

// otherShapers lists the other qdiscs that have a rate.
var otherShapers = []string{"htb", "tbf", "hfsc"}

// TC converts scripts that set CAKE up with tc, and the output of "tc qdisc show".
func (im Importer) TC(paths []string) ([]Entry, error) {
	im.begin(TC)
	all := devices{ledger: im.ledger}
	for _, path := range paths {
		name, text, err := im.read(path)
		if err != nil {
			return nil, err
		}
		var commands []command
		switch {
		case shownAsJSON.MatchString(text):
			err = fmt.Errorf("%s: this is JSON; run `tc qdisc show` without -j", name)
		case shownLine.MatchString(text):
			commands, err = im.ledger.shownCommands(name, text)
		default:
			commands, err = im.ledger.scriptCommands(name, text)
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
	if len(entries) == 0 && !all.shaper {
		return nil, fmt.Errorf("%s: found no CAKE qdisc; give a script with `tc qdisc add ... cake` lines, "+
			"or the output of `tc qdisc show` while CAKE is running", nameOf(paths...))
	}
	for _, x := range all.where(func(x *device) bool { return x.hasFilters }) {
		settle(x.ingressQdiscs)
	}
	return im.finish(entries)
}

// follow takes note of a command whose first word is qdisc, filter or link.
func (d *devices) follow(c command) error {
	switch {
	case c.words[0] == "qdisc":
		return d.followQdisc(c)
	case c.words[0] == "filter":
		return d.followFilter(c)
	case c.words[0] == "link" && c.after("type") == "ifb":
		name := c.words[2]
		if name == "name" || name == "dev" {
			name = c.after(name)
		}
		if ifb, err := d.named(config.Literal(name), c.source); err == nil {
			ifb.isIFB, ifb.ofCake = true, append(ifb.ofCake, c.statement)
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
	head, kind := command{source: c.source, words: c.words[:index]}, c.words[index]
	isCake := kind == "cake" || kind == "cake_mq"
	if kind == unknownWord || (isCake && slices.Contains(c.words, unknownWord)) {
		return fmt.Errorf("%s: %s, or import the output of `tc qdisc show`", c.source, needsShell)
	}
	if !isCake && kind != "ingress" && kind != "clsact" {
		d.shaper = d.shaper || slices.Contains(otherShapers, kind)
		c.statement.leaveOut("only CAKE is converted")
		return nil
	}
	x, err := d.of(head)
	switch {
	case x == nil && !isCake: // its note will do
	case x == nil:
		return err
	case !isCake:
		x.hasIngress, x.ingressQdiscs = true, append(x.ingressQdiscs, c.statement)
		c.statement.leaveOut(fmt.Sprintf("no filter is shown for it; add the command `tc filter show dev %s ingress` "+
			"and its output to the input", x.name))
	case head.after("parent") == "" || head.after("parent") == "root":
		x.ofCake = append(x.ofCake, c.statement)
		return x.setCake(head, kind, c.words[index+1:])
	case x.multiqueue: // cake_mq shows a CAKE below itself for each transmit queue
		c.statement.settle()
	default:
		d.shaper = true
		c.statement.leaveOut("it is not the root qdisc")
	}
	return nil
}

// setCake adds a root CAKE. On one that is there, "change" and "replace" keep the options that they do not give.
func (d *device) setCake(head command, kind string, options []string) (err error) {
	if d.hasCake {
		d.note(fmt.Sprintf("the CAKE on %q is set more than once; the last setting counts", d.name))
	}
	if d.hasCake && head.words[1] != "add" {
		options = slices.Concat(d.words, []string{nextCommand}, options)
	}
	d.hasCake, d.source, d.words, d.sizeTable = true, head.source, options, units.Framing{}
	if d.multiqueue = kind == "cake_mq"; len(options) > mostOptions {
		return fmt.Errorf("%s: more than %d options for one CAKE", head.source, mostOptions)
	}
	if text := head.after("overhead"); text != "" {
		d.sizeTable.Overhead, err = parseSize(text, -64, 512)
	}
	if text := head.after("mpu"); text != "" && err == nil {
		d.sizeTable.MPU, err = parseSize(text, 0, 512)
	}
	switch layer := head.after("linklayer"); layer {
	case "atm", "adsl":
		d.sizeTable.LinkLayer = units.ATM
	case "", "ethernet":
	default:
		err = fmt.Errorf("%.40q is not one of ethernet, atm, adsl", layer)
	}
	if err != nil {
		return fmt.Errorf("%s: stab: %w", head.source, err)
	}
	return nil
}
