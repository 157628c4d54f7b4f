package watch

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/rivo/uniseg"

	"github.com/remctl/remctl/internal/product/chart"
	"github.com/remctl/remctl/internal/product/ifname"
	"github.com/remctl/remctl/internal/product/settings"
	"github.com/remctl/remctl/internal/product/status"
	"github.com/remctl/remctl/internal/units"
)

// style is the parameter of an ANSI SGR sequence.
type style string

const (
	plain, bold, faint              style = "0", "1", "2"
	red, green, yellow, cyan, lilac style = "31", "32", "33", "36", "35"
)

// measure is one quantity over time.
type measure struct {
	name   string
	width  int // of its usual text
	colour style
	value  func(Sample) float64
	least  func(Sample) float64 // of the chart's top, so that noise stays small
	format func(float64) string
}

func perSecond(count float64) string { return fmt.Sprintf("%.0f/s", count) }
func ten(Sample) float64             { return 10 }

var measures = []measure{
	{"rate", 12, green, func(s Sample) float64 { return float64(s.sent) }, func(s Sample) float64 { return float64(s.Rate) },
		func(rate float64) string { return units.Rate(rate).String() }},
	{"delay", 8, cyan, func(s Sample) float64 { return s.DelayMS }, func(s Sample) float64 { return 2 * s.TargetMS },
		func(ms float64) string { return fmt.Sprintf("%.1f ms", ms) }},
	{"price", 7, yellow, func(s Sample) float64 { return s.Price }, func(Sample) float64 { return 1 },
		func(price float64) string { return fmt.Sprintf("%.2f", price) }},
	{"marks", 6, lilac, func(s Sample) float64 { return s.marks }, ten, perSecond},
	{"drops", 6, red, func(s Sample) float64 { return s.drops }, ten, perSecond},
}

const (
	labelWidth   = 20
	scaleWidth   = 15
	tallestChart = 8
)

// span is text in one style.
type span struct {
	style style
	text  string
}

// frame lays out a screen of at most this size.
func (s Source) frame(past history, width, height int) (rows [][]span) {
	if len(past) == 0 {
		return [][]span{{{bold, s.waiting()}}}
	}
	columns := max(width-labelWidth-scaleWidth, 0)
	// Each direction has two rows of heading, and the screen one of help.
	tall := min(max(((height-1)/len(past)-2)/len(measures), 1), tallestChart)
	for _, direction := range []settings.Direction{settings.Egress, settings.Ingress} {
		if samples := past[direction]; len(samples) > 0 {
			rows = append(rows, heading(samples[len(samples)-1])...)
			for _, m := range measures {
				rows = append(rows, m.draw(samples, columns, tall)...)
			}
		}
	}
	rows = append(rows, []span{{faint, fmt.Sprintf("q quits. The charts span %v, with their scale on the right.", (time.Duration(columns) * s.Interval).Round(time.Second))}})
	return rows[:min(len(rows), height)]
}

func heading(s Sample) [][]span {
	state, detail := span{green, string(s.State)}, span{faint, fmt.Sprintf("law %s, target %.4g ms, shaper %s", s.Law, s.TargetMS, s.Shaper)}
	if s.Shaper != settings.ShaperNone {
		detail.text += " at " + s.Rate.String()
	}
	if s.State != status.Active {
		state.style, detail = red, span{red, s.Problem}
	}
	return [][]span{{{bold, fmt.Sprintf("%s %s: ", ifname.Printable(s.Interface), s.Direction)}, state}, {detail}}
}

// draw puts the latest sample in the last column.
func (m measure) draw(samples []Sample, columns, tall int) [][]span {
	latest, values := samples[len(samples)-1], make([]float64, columns)
	for age := range min(columns, len(samples)) {
		values[columns-1-age] = m.value(samples[len(samples)-1-age])
	}
	top := slices.Max(append([]float64{m.least(latest)}, values...))
	var rows [][]span
	for row, bars := range chart.Columns(values, columns, tall, top) {
		var label, scale string
		if row == tall-1 {
			label = fmt.Sprintf("%-5s %12s", m.name, m.format(m.value(latest)))
		}
		if row == 0 {
			scale = "┐ " + m.format(top)
		} else {
			scale = "│"
		}
		rows = append(rows, []span{{plain, fmt.Sprintf("%-*s", labelWidth, label)}, {m.colour, bars}, {faint, scale}})
	}
	return rows
}

// render cuts a row to the screen's width.
func render(row []span, width int, coloured bool) string {
	var out strings.Builder
	for _, part := range row {
		if coloured {
			out.WriteString("\x1b[" + string(part.style) + "m")
		}
		for clusters := uniseg.NewGraphemes(part.text); clusters.Next(); {
			if width -= clusters.Width(); width >= 0 {
				out.WriteString(clusters.Str())
			}
		}
		if coloured {
			out.WriteString("\x1b[0m")
		}
	}
	return out.String()
}
