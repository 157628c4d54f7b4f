package importer

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/remctl/remctl/internal/product/settings"
)

// script is what one of SQM's .qos scripts does, as of sqm-scripts 1.6.
type script struct {
	known            bool
	cake             bool // its qdisc is CAKE
	cakeOnly         bool // whatever the qdisc setting says; these scripts also read the *_CAKE_OPTS
	classes          bool
	washesInFirewall bool
}

var scripts = map[string]script{
	"piece_of_cake.qos": {known: true, cakeOnly: true},
	"layer_cake.qos":    {known: true, cakeOnly: true, classes: true},
	"simple.qos":        {known: true, classes: true, washesInFirewall: true},
	"simplest.qos":      {known: true},
	"simplest_tbf.qos":  {known: true},
}

func (c *conversion) chooseScript() {
	given, qdisc := c.get("SCRIPT"), c.get("QDISC")
	name := strings.ToLower(given.value)
	c.script = scripts[name]
	c.script.cake = strings.Contains(name, "cake") ||
		(strings.HasPrefix(strings.ToLower(qdisc.value), "cake") && name != "simplest_tbf.qos")
	if name == "" {
		c.notes = append(c.notes, "no script is named, so the classes are remctl's defaults")
	} else if !c.script.known {
		c.notes = append(c.notes, fmt.Sprintf("%v is not one of SQM's own, so what it adds is left out", given))
	}
	if own := strings.ToLower(qdisc.value); !slices.Contains([]string{"", "cake", "cake_mq", "fq_codel"}, own) {
		c.note("%v is left out: remctl takes its place", qdisc)
	}
	if name != "" || qdisc.value != "" {
		c.ignore("SQM passes it to no qdisc", "TARGET")
		delete(c.options, "TARGET")
	}
}

func (c *conversion) washesIngress() bool {
	return cmp.Or(c.get("ZERO_DSCP_INGRESS", "ZERO_DSCP", "SQUASH_DSCP").value, "1") == "1"
}

func (c *conversion) hasClasses(direction settings.Direction) bool {
	if direction == settings.Egress {
		return c.script.classes || !c.script.known
	}
	ignores := cmp.Or(c.get("IGNORE_DSCP_INGRESS", "IGNORE_DSCP", "SQUASH_INGRESS").value, "1") == "1"
	return !ignores && (c.script.classes || !c.script.known)
}

// cakeWords returns what the script itself passes to CAKE, ahead of the user's options.
func (c *conversion) cakeWords(d sqmDirection) (words []string) {
	if c.script.cakeOnly {
		words = strings.Fields(c.get(d.cakeBase).value)
	}
	if !c.hasClasses(d.direction) {
		words = append(words, "besteffort")
	}
	if d.direction == settings.Ingress && c.script.cakeOnly && c.washesIngress() {
		words = append(words, "wash")
	}
	return words
}

// plainQdisc sets what the script does with fq_codel or its like, given the user's options for that.
func (c *conversion) plainQdisc(q *queue, d sqmDirection, options []string) {
	if c.script.known {
		q.values["hosts"], q.values["diffserv"] = string(settings.HostsNone), string(settings.BestEffort)
		if c.hasClasses(d.direction) {
			q.values["diffserv"] = string(settings.DiffServ3)
		}
		if d.direction == settings.Ingress && c.script.washesInFirewall && c.washesIngress() {
			q.values["wash"] = "true"
		}
	}
	var words []string
	switch target := strings.ToLower(c.get(d.target, "TARGET").value); target {
	case "", "auto", "default":
	default:
		words = append(words, "target", target)
	}
	if limit := c.get(d.limit, limitVariable).value; limit != "" {
		words = append(words, "limit", limit)
	}
	switch ecn := c.get(d.ecn); strings.ToLower(ecn.value) {
	case "":
	case "ecn", "noecn":
		words = append(words, strings.ToLower(ecn.value))
	default:
		c.fail(ecn, fmt.Sprintf("%.40q is neither ECN nor NOECN", ecn.value))
	}
	q.applyCoDel(append(words, options...))
}

// applyCoDel takes the words of tc-fq_codel(8).
func (q *queue) applyCoDel(words []string) {
	var rest []string
	for ; len(words) > 0; words = words[1:] {
		switch word := words[0]; {
		case word == "ecn" || word == "noecn":
			q.values["ecn"] = fmt.Sprint(word == "ecn")
		case word == "target" && len(words) > 1:
			words = words[1:]
			q.values[word] = strings.Replace(words[0], "secs", "sec", 1)
		case word == "limit" && len(words) > 1:
			words = words[1:]
			q.values[word] = words[0] + "p"
		default:
			rest = append(rest, word)
		}
	}
	if len(rest) > 0 {
		q.note("no counterpart: %s", quotedList(rest))
	}
}
