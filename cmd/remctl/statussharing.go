package main

import (
	"fmt"
	"strings"

	"github.com/remctl/remctl/internal/product/settings"
	"github.com/remctl/remctl/internal/product/status"
	"github.com/remctl/remctl/internal/units"
)

// mostShownRules keeps the status of a provider's interface readable.
const mostShownRules = 20

func printSharing(row func(label, text string), s status.Status) {
	if !s.Fair {
		return
	}
	row("sharing", fmt.Sprintf("hosts %s, %s, wash %t, l4s %t", s.Hosts, s.DiffServ, s.Wash, s.L4S))
	printRules(row, settings.Group, s.GroupRules, s.Direction, describeGroup)
	printRules(row, settings.Host, s.HostRules, s.Direction, describeHost)
	printRules(row, "class rule", s.ClassRules, s.Direction, func(r settings.ClassRule, _ settings.Direction) string {
		return r.String()
	})
}

func printRules[R any](
	row func(label, text string), label string, rules []R, direction settings.Direction,
	describe func(R, settings.Direction) string,
) {
	for _, rule := range rules[:min(len(rules), mostShownRules)] {
		row(label, describe(rule, direction))
	}
	if len(rules) > mostShownRules {
		row(label, fmt.Sprintf("and more, %d rules in all; --json lists them", len(rules)))
	}
}

func describeGroup(rule settings.GroupRule, direction settings.Direction) string {
	return rule.Name + describeShare(rule.Weight, rule.RateOf(direction), rule.Parent)
}

func describeHost(rule settings.HostRule, direction settings.Direction) string {
	var addresses []string
	for _, prefix := range rule.Addresses {
		addresses = append(addresses, settings.PrefixText(prefix))
	}
	text := strings.Join(addresses, " ")
	if rule.Name != "" {
		text += " (" + rule.Name + ")"
	}
	if rule.Each {
		text += ", each device"
	}
	return text + describeShare(rule.Weight, rule.RateOf(direction), rule.Group)
}

func describeShare(weight float64, limit units.Rate, group string) string {
	text := fmt.Sprintf(": weight %g", weight)
	if limit > 0 {
		text += ", at most " + limit.String()
	}
	if group != "" {
		text += ", in group " + group
	}
	return text
}

// printClasses leaves out what has had no traffic, and classes altogether if there is only one.
func printClasses(row func(label, text string), s status.Sharing) {
	for _, class := range s.Classes {
		if class.Packets > 0 && len(s.Classes) > 1 {
			row("class", fmt.Sprintf("%s: %d packets, %s, %d marked, %d dropped",
				class.Name, class.Packets, units.Bytes(class.Bytes), class.Marked, class.Dropped))
		}
	}
	if s.L4SPackets > 0 {
		row("l4s", fmt.Sprintf("%d packets, %d marked", s.L4SPackets, s.L4SMarked))
	}
}
