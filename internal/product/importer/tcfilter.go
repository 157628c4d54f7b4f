package importer

import (
	"regexp"
	"slices"
	"strings"
)

// isIngress reports whether a command is about the filters of incoming traffic.
func (c command) isIngress() bool {
	parent := strings.ToLower(c.after("parent"))
	return (strings.HasPrefix(parent, "ffff:") && parent != "ffff:fff3") || slices.Contains(c.words, "ingress")
}

// splitFilter returns the words that place a filter and choose its packets, and then those of each action.
func splitFilter(words []string) (head []string, actions []string) {
	isAction := func(word string) bool { return word == "action" || word == "mirred" || word == "police" }
	start := slices.IndexFunc(words, isAction)
	if start < 0 {
		return words, nil
	}
	for _, word := range words[start:] {
		if isAction(word) && (len(actions) == 0 || actions[len(actions)-1] != "") {
			actions = append(actions, "")
		}
		if last := &actions[len(actions)-1]; word != "action" {
			*last = strings.TrimSpace(*last + " " + word)
		}
	}
	return words[:start], actions
}

var (
	// everyPacket matches the words of a filter's head that leave no packet out.
	everyPacket = regexp.MustCompile(`^filter \w+|\b(dev|parent|prio|pref|priority|handle|flowid|classid) \S+|` +
		`\b(protocol all|match u32 0 0|u32|matchall|ingress|skip_hw)\b`)
	redirect     = regexp.MustCompile(`^mirred (?:egress redirect|redirect egress) dev (\S+)(?: stolen)?`)
	restoresDSCP = regexp.MustCompile(
		`^ctinfo( zone 0| pipe)* dscp( (0x[0-9a-f]+|\d+)(/\w+)?)+( zone 0| pipe| continue)*`)
	exemption = regexp.MustCompile(`^(gact (action )?)?(pass|ok)\b`)
)

// followFilter converts the redirect of incoming traffic, and ctinfo's restoring of the DSCP.
func (d *devices) followFilter(c command) (err error) {
	words, actions := splitFilter(c.words)
	head := command{source: c.source, words: words}
	rest := strings.Fields(everyPacket.ReplaceAllString(strings.Join(words, " "), ""))
	if c.shown && len(rest)+len(actions) == 0 && !strings.Contains(c.statement.text, "flowid") {
		c.statement.settle() // tc prints a line for each list of filters, too
		return nil
	}
	var target string
	var restores bool
	for _, action := range actions {
		if match := redirect.FindStringSubmatch(action); match != nil && head.isIngress() && target == "" {
			target, action = match[1], action[len(match[0]):]
		} else if match := restoresDSCP.FindString(action); match != "" {
			restores, action = true, action[len(match):]
		}
		rest = append(rest, strings.Fields(action)...)
	}
	if target == "" {
		d.followOtherFilter(c, head, restores && len(rest) == 0, actions)
		return nil
	}
	owner, err := d.of(head)
	if err != nil {
		return err
	}
	ifb, err := d.of(command{source: c.source, words: []string{"dev", target}})
	if err != nil {
		return err
	}
	if owner.ifb != nil && owner.ifb != ifb {
		c.statement.leaveOut("an earlier filter redirects to another device")
		return nil
	}
	owner.ifb, ifb.isIFB, owner.hasIngress, owner.hasFilters = ifb, true, true, true
	owner.ofIngress, owner.restoresDSCP = append(owner.ofIngress, c.statement), owner.restoresDSCP || restores
	if len(rest) > 0 {
		d.enter(c.source, quotedList(rest)).leaveOut("remctl shapes all incoming traffic, and has no other actions")
	}
	return nil
}

// followOtherFilter takes a filter that redirects no incoming traffic.
func (d *devices) followOtherFilter(c, head command, onlyRestores bool, actions []string) {
	switch {
	case onlyRestores:
		if x, err := d.of(head); err == nil && head.isIngress() {
			x.restoresDSCP, x.ofIngress = true, append(x.ofIngress, c.statement)
		} else if err == nil {
			x.ownCtinfo = append(x.ownCtinfo, c.statement)
		}
	case slices.ContainsFunc(actions, exemption.MatchString):
		c.statement.leaveOut("remctl exempts no traffic from shaping")
	case slices.Contains(c.words, "skbedit") || head.after("flowid") != "" || head.after("classid") != "":
		c.statement.leaveOut("filters choose no classes in remctl; give that traffic a DSCP or a class rule")
	}
}
