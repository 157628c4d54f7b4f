package history

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/remctl/remctl/internal/product/settings"
	"github.com/remctl/remctl/internal/product/show/chart"
	"github.com/remctl/remctl/internal/product/text/ifname"
	"github.com/remctl/remctl/internal/product/text/wrap"
	"github.com/remctl/remctl/internal/units"
)

// With these, both directions fit 24 rows.
const (
	chartHeight  = 2
	mostEpisodes = 4
	labelWidth   = 22
	leastWidth   = 50
)

// measure is one chart.
type measure struct {
	name     string
	value    func(Minute) float64
	format   func(float64) string
	leastTop float64 // so that a harmless figure does not fill the chart
}

func formatDelay(value float64) string { return milliseconds(time.Duration(value)) }

var (
	rate = measure{
		"rate", func(m Minute) float64 { return float64(m.Rate()) },
		func(value float64) string { return units.Rate(value).String() }, float64(100 * units.Kbit),
	}
	delayHere = measure{
		"delay here", func(m Minute) float64 { return float64(m.WorstDelay) }, formatDelay, float64(noticeable),
	}
	lineDelay = measure{
		"line delay", func(m Minute) float64 { return float64(m.WorstLineDelay) }, formatDelay, float64(noticeable),
	}
)

// Text returns the charts and the worst episodes, for a terminal of this width.
func (r Report) Text(width int) string {
	name := ifname.Printable(r.Interface)
	if len(r.Minutes) == 0 {
		return name + ": nothing has been recorded in that time.\n"
	}
	r.From, width = r.Minutes[0].Start, max(width, leastWidth)
	measures := []measure{rate, delayHere}
	hasLine := slices.ContainsFunc(r.Minutes, func(m Minute) bool { return m.LineMeasured || m.LineSilent })
	if hasLine {
		measures = append(measures, lineDelay)
	}
	lines := []string{name + ": the highest minute in each column"}
	for _, direction := range []settings.Direction{settings.Ingress, settings.Egress} {
		for _, m := range measures {
			lines = append(lines, r.chart(m, direction, width-labelWidth)...)
		}
	}
	lines = append(lines, fmt.Sprintf("%*s%s%*s", labelWidth, "", r.From.Format(timeLayout),
		width-labelWidth-len(timeLayout), r.To.Format(timeLayout)))
	sentences := r.Episodes(mostEpisodes)
	if len(sentences) == 0 {
		sentences = []string{"No delay reached " + milliseconds(noticeable) + "."}
	}
	if !hasLine {
		sentences = append(sentences, "Delay in the modem and beyond is recorded only with --reflector.")
	}
	for _, sentence := range sentences {
		lines = append(lines, wrap.Hanging("", "  ", sentence, width))
	}
	return strings.Join(lines, "\n") + "\n"
}

// chart returns nothing for a direction that has no minutes.
func (r Report) chart(of measure, direction settings.Direction, width int) []string {
	columns, count := make([]float64, width), int(r.To.Sub(r.From)/time.Minute)+1
	found := false
	for _, m := range r.Minutes {
		if m.Direction != direction {
			continue
		}
		index := int(m.Start.Sub(r.From) / time.Minute)
		first := index * width / count
		for column := first; column < max((index+1)*width/count, first+1); column++ {
			columns[column], found = max(columns[column], of.value(m)), true
		}
	}
	if !found {
		return nil
	}
	highest := slices.Max(columns)
	rows := chart.Columns(columns, width, chartHeight, max(highest, of.leastTop))
	labels := [chartHeight]string{direction.Everyday() + " " + of.name, "  up to " + of.format(highest)}
	for index, label := range labels {
		rows[index] = strings.TrimRight(fmt.Sprintf("%-*s│%s", labelWidth-1, label, rows[index]), " ")
	}
	return rows
}
