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
	for _, rule := range s.HostRules[:min(len(s.HostRules), mostShownRules)] {
		row("host", describeRule(rule, s.Direction))
	}
	if len(s.HostRules) > mostShownRules {
		row("host", fmt.Sprintf("and more, %d rules in all; --json lists them", len(s.HostRules)))
	}
}

func describeRule(rule settings.HostRule, direction settings.Direction) string {
	var addresses []string
	for _, prefix := range rule.Addresses {
		addresses = append(addresses, settings.PrefixText(prefix))
	}
	text := strings.Join(addresses, " ")
	if rule.Name != "" {
		text += " (" + rule.Name + ")"
	}
	if text += fmt.Sprintf(": weight %g", rule.Weight); rule.RateOf(direction) > 0 {
		text += ", at most " + rule.RateOf(direction).String()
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
