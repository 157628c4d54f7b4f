package manager

import (
	"fmt"
	"strings"

	"github.com/remctl/remctl/internal/product/settings"
	"github.com/remctl/remctl/tcctl"
)

// inForce says in a sentence what the values do on an interface.
func (m *Manager) inForce(link tcctl.Link, values settings.Values) string {
	var parts []string
	out, _ := values.Resolve(settings.Egress) // the values have been checked
	if out.Rate > 0 {
		parts = append(parts, "shaping outgoing traffic to "+describeRate(out))
	} else if root := m.managedQdisc(link); root != "" {
		parts = append(parts, fmt.Sprintf("managing the queue of its %s qdisc, with no shaper of its own", root))
	}
	if in, _ := values.Resolve(settings.Ingress); in.Rate > 0 && out.Rate > 0 {
		parts = append(parts, "incoming to "+describeRate(in))
	} else if in.Rate > 0 {
		parts = append(parts, "shaping incoming traffic to "+describeRate(in))
	}
	text := fmt.Sprintf("%s; target %s", strings.Join(parts, " and "), out.Target)
	if count := len(out.HostRules.Lines()); count > 0 {
		text += "; " + hostRules(count)
	}
	return text
}

func hostRules(count int) string {
	if count == 1 {
		return "1 host rule"
	}
	return fmt.Sprintf("%d host rules", count)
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
			traffic := map[settings.Direction]string{settings.Egress: "outgoing", settings.Ingress: "incoming"}[direction]
			parts = append(parts, fmt.Sprintf("the %s shaper (%s)", traffic, was.Rate))
		}
	}
	gone := settings.Values{}
	for key, value := range before {
		if _, kept := after[key]; !kept && key != settings.Rate && key != settings.IngressRate {
			gone[key] = value
		}
	}
	if flags := gone.WithoutHostRules().Flags(); flags != "" {
		parts = append(parts, flags[1:])
	}
	if fewer := len(before.HostRules().Lines()) - len(after.HostRules().Lines()); fewer > 0 {
		parts = append(parts, hostRules(fewer))
	}
	return parts
}

// managedQdisc returns the kind of an interface's root qdisc, or "" if its outgoing traffic is not managed.
func (m *Manager) managedQdisc(link tcctl.Link) string {
	a, err := m.reader.Inspect(link, nil)
	if err != nil {
		return ""
	}
	if _, managed := a.Egress.ProgramID(); !managed {
		return ""
	}
	return a.Egress.Qdiscs.Root.Kind
}
