package top

import (
	"cmp"
	"fmt"
	"net/netip"
	"strings"
	"time"

	"github.com/rivo/uniseg"

	"github.com/remctl/remctl/internal/product/text/ifname"
	"github.com/remctl/remctl/internal/units"
)

// text has a line for each direction, host and flow, which can each be read alone.
func (r Report) text() string {
	var out strings.Builder
	for _, d := range r.Directions {
		start := fmt.Sprintf("%s %s %-7s", r.Time.Format(time.TimeOnly), ifname.Printable(r.Interface), d.Direction)
		line := func(subject string, use Use) {
			fmt.Fprintf(&out, "%s %s  rate %s  share %.0f %%  class %s  marks %.0f/s  drops %.0f/s  delay %.1f ms\n",
				start, subject, use.Rate, use.SharePct, use.Class, r.perSecond(use.Marked), r.perSecond(use.Dropped),
				use.DelayMS)
		}
		fmt.Fprintf(&out, "%s %s\n", start, d.summary())
		for _, host := range d.Hosts {
			line("host "+host.title()+" ("+host.details()+")", host.Use)
			for _, flow := range host.Flows {
				own := endText(flow.Address, flow.Port)
				line(fmt.Sprintf("flow %s %s with %s", flow.Protocol, own, flow.peer()), flow.Use)
			}
		}
	}
	return out.String()
}

func (r Report) perSecond(count uint64) float64 { return 1000 * float64(count) / r.IntervalMS }

func (d Direction) summary() string {
	switch s, hosts := d.Selected, counted(len(d.Hosts), "host"); {
	case d.Problem != "":
		return d.Problem
	case s != nil && len(d.Hosts) == 0:
		return s.Name + " is idle"
	case s != nil:
		return fmt.Sprintf("%s has %s, %s, delay %.1f ms", s.Name, rateOutOf(s.Rate, s.Limit), hosts, s.DelayMS)
	case len(d.Hosts) == 0:
		return "idle"
	default:
		return rateOutOf(d.Rate, d.Limit) + ", " + hosts
	}
}

func rateOutOf(rate, limit units.Rate) string {
	if limit > 0 {
		return rate.String() + " of " + limit.String()
	}
	return rate.String()
}

func counted(count int, noun string) string {
	if count == 1 {
		return "1 " + noun
	}
	return fmt.Sprintf("%d %ss", count, noun)
}

func (h Host) title() string { return strings.TrimSpace(h.Name + " " + cmp.Or(h.Address, "not IP")) }

func (h Host) details() string {
	text := counted(h.FlowCount, "flow")
	if h.Limit > 0 {
		text += ", limit " + h.Limit.String()
	}
	if h.Group != "" {
		text += ", in " + h.Group
	}
	return text
}

func (f Flow) peer() string { return endText(f.PeerAddress, f.PeerPort) }

func endText(address netip.Addr, port uint16) string {
	switch {
	case !address.IsValid():
		return "-"
	case port == 0:
		return address.String()
	}
	return netip.AddrPortFrom(address, port).String()
}

// cut shortens text to a number of columns.
func cut(text string, width int) string {
	if uniseg.StringWidth(text) <= width {
		return text
	}
	var out strings.Builder
	for clusters := uniseg.NewGraphemes(text); clusters.Next() && clusters.Width() < width; width -= clusters.Width() {
		out.WriteString(clusters.Str())
	}
	return out.String() + strings.Repeat("…", min(max(width, 0), 1))
}
