// Package brief puts the status of the managed interfaces on one screen, verdicts first.
package brief

import (
	"fmt"
	"slices"
	"strings"

	"github.com/remctl/remctl/internal/product/settings"
	"github.com/remctl/remctl/internal/product/status"
	"github.com/remctl/remctl/internal/product/text/ifname"
	"github.com/remctl/remctl/internal/product/text/wrap"
	"github.com/remctl/remctl/internal/units"
)

const (
	height      = 22 // of 24 rows, the last line and the shell's prompt take one each
	labelWidth  = 12
	columnWidth = 34
	longestRow  = 2000 // bytes; more than a screen
)

// Direction is a report and the activity that led up to it.
type Direction struct {
	status.Status
	Recent status.Activity
}

// Text describes the directions, of which those of one interface are neighbours. The interfaces divide the screen.
// Verdicts and remedies are given even where they do not fit.
func Text(directions []Direction, width int) string {
	var interfaces [][]Direction
	for index, d := range directions {
		if index == 0 || d.Interface != directions[index-1].Interface {
			interfaces = append(interfaces, nil)
		}
		interfaces[len(interfaces)-1] = append(interfaces[len(interfaces)-1], d)
	}
	var lines []string
	for _, both := range interfaces {
		head := slices.Concat(verdicts(both, width), remedies(both, width))
		room := max(height/len(interfaces)-len(head)-1, 0)
		rest := details(both, width)
		if len(rest) > room {
			if rest = rest[:room]; room > 0 {
				rest[room-1] = "  ..."
			}
		}
		lines = append(slices.Concat(lines, head, rest), "")
	}
	return strings.Join(lines, "\n") + "\n`remctl status --verbose` shows all settings, rules, prices and classes.\n"
}

func (d Direction) title() string {
	if d.Hosts == settings.HostsRemote { // it faces the users, whose uploads come in
		return string(d.Direction)
	}
	return fmt.Sprintf("%s (%s)", d.Direction, d.Direction.Everyday())
}

func verdicts(both []Direction, width int) (lines []string) {
	for _, d := range both {
		start := fmt.Sprintf("%s %s: ", ifname.Printable(d.Interface), d.title())
		lines = append(lines, strings.Split(wrap.Hanging(start, "  ", d.Verdict(d.Recent).String(), width), "\n")...)
	}
	return lines
}

func labelled(label string) string { return fmt.Sprintf("  %-*s", labelWidth-2, label) }

func row(label, text string, width int) []string {
	if text == "" {
		return nil
	}
	text = strings.ToValidUTF8(text[:min(len(text), longestRow)], "")
	return strings.Split(wrap.Hanging(labelled(label), labelled(""), text, width), "\n")
}

// remedies says once what both directions have in common.
func remedies(both []Direction, width int) (lines []string) {
	said := map[string]bool{}
	say := func(label, text string) {
		if !said[text] {
			said[text], lines = true, append(lines, row(label, text, width)...)
		}
	}
	for _, d := range both {
		say("problem", d.Problem)
		say("warning", d.LineProblem)
		say("advice", d.Advice)
		if d.Outdated {
			say("upgrade", "an earlier release attached it; attach or set moves it to this one")
		}
	}
	return lines
}

// figures are shown side by side. One that is empty for both directions is left out.
var figures = []struct {
	label string
	text  func(Direction) string
}{
	{"", Direction.title},
	{"shaper", func(d Direction) string {
		if d.Shaper == settings.ShaperNone {
			return "none; the qdisc is " + d.Qdisc
		}
		return fmt.Sprintf("%s at %s", d.Shaper, d.Rate)
	}},
	{"follows", func(d Direction) string {
		if d.MinRate == 0 {
			return ""
		}
		return fmt.Sprintf("%s to %s", d.MinRate, d.MaxRate)
	}},
	{"queue", func(d Direction) string { return fmt.Sprintf("%.1f ms, target %.4g ms", d.DelayMS, d.TargetMS) }},
	{"line", func(d Direction) string {
		if d.LineDelayMS == nil {
			return ""
		}
		return fmt.Sprintf("%.1f ms above the path's own", *d.LineDelayMS)
	}},
	{"traffic", func(d Direction) string { return fmt.Sprintf("%s, %d packets", units.Bytes(d.Bytes), d.Packets) }},
	{"marked", func(d Direction) string { return d.ofPackets(d.Marked) }},
	{"dropped", func(d Direction) string { return d.ofPackets(d.Dropped + d.Overflowed) }},
	{"limited", func(d Direction) string {
		if d.Limited == 0 {
			return ""
		}
		return d.ofPackets(d.Limited)
	}},
}

func (d Direction) ofPackets(count uint64) string {
	return fmt.Sprintf("%d (%.2f %%)", count, 100*float64(count)/float64(max(d.Packets, 1)))
}

func details(both []Direction, width int) []string {
	both = slices.DeleteFunc(slices.Clone(both), func(d Direction) bool { return d.Law == "" }) // only pieces are left
	if len(both) == 0 {
		return nil
	}
	lines := []string{""}
	for _, figure := range figures {
		var cells string
		for _, d := range both {
			cells += fmt.Sprintf("%-*s ", columnWidth-1, figure.text(d))
		}
		if cells = strings.TrimRight(cells, " "); cells != "" {
			lines = append(lines, labelled(figure.label)+cells)
		}
	}
	last := both[len(both)-1]
	return slices.Concat(lines, row("probes", last.ReflectorStates(), width), row("nftables", last.Nftables, width),
		row("given", last.Settings.Flags(), width))
}
