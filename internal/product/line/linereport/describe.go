package linereport

import (
	"fmt"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/remctl/remctl/internal/product/line"
	"github.com/remctl/remctl/internal/product/settings"
	"github.com/remctl/remctl/internal/product/status"
	"github.com/remctl/remctl/internal/product/text/ifname"
	"github.com/remctl/remctl/internal/units"
)

// A report that is older than this is from a pricer that has stopped.
const reportLifetime = 3 * time.Second

// stateWords has each state's name, which is a promise to scripts, and the cause and remedy for people.
var stateWords = map[State]struct{ name, cause string }{
	Starting:    {"starting", "has not answered yet"},
	Answering:   {status.Answering, "answers"},
	Silent:      {"silent", "does not answer: check the host, and the firewall on both ends"},
	Unresolved:  {"unresolved", "does not resolve: check the name and DNS"},
	Unreachable: {"unreachable", "cannot be reached through this interface: check its address and routes"},
	Forbidden:   {"forbidden", "may not be probed: allow it in the firewall, and give remctl CAP_NET_RAW"},
	Misrouted: {"misrouted", "is routed through another interface: give this one a route to it, " +
		"or set --probe-mark to the mark that `ip rule` has for this line"},
}

// Problem says why no reflector answers, and what follows from that. It is empty if one does, or still may.
func Problem(reflectors []settings.Reflector, states [8]State, holding bool) string {
	used := states[:len(reflectors)]
	if slices.Contains(used, Answering) || slices.Max(used) == Starting {
		return ""
	}
	text := "no reflector answers, so the line's delay is unknown"
	if holding {
		text = "no reflector answers, so the rate holds near its recent median"
	}
	for index, reflector := range reflectors {
		text += fmt.Sprintf("; %s %s", reflector, stateWords[used[index]].cause)
	}
	return text
}

// Describe returns what a report says about a direction with these settings. It is empty without a reflector.
func (r Report) Describe(name string, d settings.Direction, s *settings.Settings, now time.Duration) status.Line {
	if len(s.Reflectors) == 0 {
		return status.Line{}
	}
	var described status.Line
	if s.MinRate > 0 {
		described.MinRate, described.MaxRate = s.MinRate, s.Rate
	}
	if now-r.At > reportLifetime {
		r = Report{}
	}
	for index, reflector := range s.Reflectors {
		state := stateWords[r.Reflectors[index]].name
		described.Reflectors = append(described.Reflectors, status.Reflector{Host: reflector.String(), State: state})
	}
	if described.LineProblem = Problem(s.Reflectors, r.Reflectors, s.MinRate > 0); described.Answering() > 0 {
		described.LineDelayMS = new(units.Milliseconds(r.Delay))
	}
	var advice []string
	if s.MinRate == 0 && (described.Answering() > 0 || r.Advice.Place != line.Unknown) {
		described.Queue = [...]string{"unknown", "here", "modem"}[min(r.Advice.Place, line.Modem)]
		described.AdvisedRate = advisedRate(r.Advice, d, s.Rate)
		advice = append(advice, advise(r.Advice, name, d, s.Rate))
	}
	if r.Unshaped.Place == line.Modem {
		advice = append(advice, "incoming traffic is not shaped, and "+advise(r.Unshaped, name, settings.Ingress, 0))
	}
	described.Advice = strings.Join(advice, "; ")
	return described
}

// advisedRate returns the fixed rate that would take the queue out of the modem, to three digits; 0 for no change.
func advisedRate(advice line.Advice, direction settings.Direction, rate units.Rate) units.Rate {
	if advice.Place != line.Modem || advice.Line <= 0 {
		return 0
	}
	share := 0.95
	if direction == settings.Ingress {
		share = 0.9 // The shaper comes after the modem, and slows the senders only through its signals.
	}
	if rate > 0 {
		advice.Line = min(advice.Line, rate)
	}
	exact := share * float64(advice.Line)
	unit := max(math.Pow10(int(math.Log10(exact))-2), float64(units.Kbit))
	return units.Rate(max(math.Floor(exact/unit), 1) * unit)
}

func advise(advice line.Advice, name string, direction settings.Direction, rate units.Rate) string {
	switch advice.Place {
	case line.Unknown:
		return "fill this direction for ten seconds to learn whether its queue is here or in the modem"
	case line.Here:
		return "under load the queue is here and not in the modem, so the rate is low enough"
	}
	flag, advised := settings.Rate, advisedRate(advice, direction, rate)
	if direction == settings.Ingress {
		flag = settings.IngressRate
	}
	remedy := "shape it"
	if rate > 0 {
		remedy = fmt.Sprintf("lower the rate by %.0f %%", 100*(1-advised/rate))
	}
	command := fmt.Sprintf("remctl set %s --%s %gmbit", ifname.Argument(name), flag, float64(advised/units.Mbit))
	return fmt.Sprintf("under load %.0f ms of queue is in the modem, which carries %s: %s with `%s`",
		units.Milliseconds(advice.Delay), advice.Line, remedy, command)
}
