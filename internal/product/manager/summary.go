package manager

import (
	"fmt"
	"slices"
	"strings"

	"github.com/remctl/remctl/internal/product/attachment"
	"github.com/remctl/remctl/internal/product/settings"
	"github.com/remctl/remctl/tcctl"
)

// inForce says in a sentence what the values do on an interface.
func inForce(a *attachment.Attachment, values settings.Values) string {
	var parts []string
	out, _ := values.Resolve(settings.Egress) // the values have been checked
	if out.Rate > 0 {
		parts = append(parts, "shaping outgoing traffic to "+describeRate(out))
	} else if _, managed := a.Egress.ProgramID(); managed {
		parts = append(parts, fmt.Sprintf("managing the queue of its %s qdisc, with no shaper of its own",
			a.Egress.Qdiscs.Root.Kind))
	}
	if in, _ := values.Resolve(settings.Ingress); in.Rate > 0 && out.Rate > 0 {
		parts = append(parts, "incoming to "+describeRate(in))
	} else if in.Rate > 0 {
		parts = append(parts, "shaping incoming traffic to "+describeRate(in))
	}
	text := fmt.Sprintf("%s; target %s", strings.Join(parts, " and "), out.Target)
	for _, kind := range settings.RuleKinds {
		if count := values.CountRules(kind.Name); count > 0 {
			text += "; " + countedRules(count, kind)
		}
	}
	return text
}

func countedRules(count int, kind settings.RuleKind) string {
	if count == 1 {
		return "1 " + kind.Name + " rule"
	}
	return fmt.Sprintf("%d %s rules", count, kind.Name)
}

func describeRate(s settings.Settings) string {
	if s.MinRate > 0 {
		return fmt.Sprintf("between %s and %s", s.MinRate, s.Rate)
	}
	return s.Rate.String()
}

// removed lists the shapers and the other settings that a change has taken away.
func removed(before, after settings.Values) (parts []string) {
	for _, direction := range []settings.Direction{settings.Egress, settings.Ingress} {
		if was, _ := before.Resolve(direction); before.Shapes(direction) && !after.Shapes(direction) {
			traffic := map[settings.Direction]string{settings.Egress: "outgoing",
				settings.Ingress: "incoming"}[direction]
			parts = append(parts, fmt.Sprintf("the %s shaper (%s)", traffic, was.Rate))
		}
	}
	gone := settings.Values{}
	for key, value := range before {
		if _, kept := after[key]; !kept && key != settings.Rate && key != settings.IngressRate {
			gone[key] = value
		}
	}
	if flags := gone.WithoutRules().Flags(); flags != "" {
		parts = append(parts, flags[1:])
	}
	for _, kind := range settings.RuleKinds {
		if fewer := before.CountRules(kind.Name) - after.CountRules(kind.Name); fewer > 0 {
			parts = append(parts, countedRules(fewer, kind))
		}
	}
	return parts
}

// missingQdiscs warns of an EDT shaper that had to be built without red, which on slow links also needs prio.
func missingQdiscs(a *attachment.Attachment) []string {
	for _, d := range a.Directions() {
		tree := append([]tcctl.Qdisc{d.Qdiscs.Root}, d.Qdiscs.Children...)
		has := func(kind string) bool {
			return slices.ContainsFunc(tree, func(qdisc tcctl.Qdisc) bool { return qdisc.Kind == kind })
		}
		if d.Qdiscs.Root.Ours && has("fq") && !has("red") {
			return []string{"this kernel lacks the red or the prio qdisc, " +
				"so the queue of a stalled device can outgrow its " +
				"limit; install the modules sch_red and sch_prio (on OpenWrt, " +
				"the packages kmod-sched-red and kmod-sched-prio)"}
		}
	}
	return nil
}
