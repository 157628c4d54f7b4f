package scenario

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/remctl/remctl/internal/testnet/lab"
	"github.com/remctl/remctl/internal/units"
)

// Link describes the row's link in words.
func (r Row) Link() string {
	var rtts []string
	for _, rtt := range r.RTTs {
		rtts = append(rtts, fmt.Sprint(units.Milliseconds(rtt)))
	}
	words := []string{r.Rate.String(), strings.Join(rtts, " and ") + " ms"}
	if r.Line != nil {
		words[0] = r.Line.Name + ", mean " + words[0]
	}
	if r.DownRate > 0 {
		words[0] += " up, " + r.DownRate.String() + " down"
	}
	for _, trait := range []struct {
		has  bool
		word string
	}{
		{r.Download, "incoming"}, {r.NAT, "NAT"}, {r.IPv6, "IPv6"}, {r.Offload, "offloaded"},
		{r.Local, "local senders"}, {r.Existing, "an existing FIFO"}, {r.NewRate > 0, "then " + r.NewRate.String()},
	} {
		if trait.has {
			words = append(words, trait.word)
		}
	}
	for _, name := range slices.Sorted(maps.Keys(r.Settings)) {
		words = append(words, fmt.Sprintf("`--%s %s`", name, r.Settings[name]))
	}
	return strings.Join(words, ", ")
}

// Load describes the row's traffic in words.
func (r Row) Load() string {
	var groups []string
	for _, group := range r.Groups {
		text := group.describe()
		if group.hosts() > 1 {
			text += fmt.Sprintf(" on each of %d hosts", group.hosts())
		} else if group.Host > 0 {
			text += " on another host"
		}
		groups = append(groups, text)
	}
	return strings.Join(groups, "; ")
}

func (g Group) describe() string {
	var text string
	switch {
	case g.Kind == Web:
		text = "short transfers of " + g.Rate.String()
	case g.Kind != Bulk:
		text = fmt.Sprintf("a %s of %s", g.Kind, g.Rate)
	case g.L4S:
		text = fmt.Sprint(g.flows(), " paced DCTCP")
	default:
		text = fmt.Sprint(g.flows(), " ",
			strings.Replace(strings.ToUpper(cmp.Or(g.Congestion, "cubic")), "ENO", "eno", 1))
	}
	if g.L4S {
		text += " with ECT(1)"
	} else if g.ECN {
		text += " with ECN"
	}
	if g.DSCP > 0 {
		text += " marked " + cmp.Or(map[uint8]string{lab.CS1: "CS1", lab.EF: "EF"}[g.DSCP], fmt.Sprint("DSCP ", g.DSCP))
	}
	if g.Down {
		text += " incoming"
	}
	if g.Late {
		text += " joining"
	}
	return text
}
