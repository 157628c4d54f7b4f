package watch

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/rivo/uniseg"

	"github.com/remctl/remctl/internal/product/settings"
	"github.com/remctl/remctl/internal/product/show/chart"
	"github.com/remctl/remctl/internal/product/status"
	"github.com/remctl/remctl/internal/product/text/ifname"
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
	tall   bool // it gets the rows that cannot be shared evenly
	value  func(Sample) float64
	least  func(Sample) float64 // of the chart's top, so that noise stays small
	format func(float64) string
}

func perSecond(count float64) string { return fmt.Sprintf("%.0f/s", count) }
func ten(Sample) float64             { return 10 }

var measures = []measure{{
	name: "rate", width: 12, colour: green, tall: true,
	value:  func(s Sample) float64 { return float64(s.recent.Sent) },
	least:  func(s Sample) float64 { return float64(s.Rate) },
	format: func(rate float64) string { return units.Rate(rate).String() },
}, {
	name: "delay", width: 8, colour: cyan, tall: true,
	value:  func(s Sample) float64 { return s.DelayMS },
	least:  func(s Sample) float64 { return 2 * s.TargetMS },
	format: milliseconds,
}, {
	name: "price", width: 7, colour: yellow,
	value:  func(s Sample) float64 { return s.Price },
	least:  func(Sample) float64 { return 1 },
	format: func(price float64) string { return fmt.Sprintf("%.2f", price) },
}, {
	name: "marks", width: 6, colour: lilac, least: ten, format: perSecond,
	value: func(s Sample) float64 { return s.recent.Marks },
}, {
	name: "drops", width: 6, colour: red, least: ten, format: perSecond,
	value: func(s Sample) float64 { return s.recent.Drops },
}}

var lineDelay = measure{
	name: "line", width: 8, colour: cyan, least: ten, format: milliseconds,
	value: func(s Sample) float64 { return s.LineDelay() },
}

func milliseconds(ms float64) string { return fmt.Sprintf("%.1f ms", ms) }

// measuresOf adds the line's delay for an interface that has a reflector.
func measuresOf(s Sample) []measure {
	if len(s.Reflectors) == 0 {
		return measures
	}
	return append(slices.Clip(measures), lineDelay)
}

// In columns, except for tallestChart.
const (
	labelWidth   = 20
	scaleWidth   = 15
	narrowScreen = 60 // has no room for the scales
	tallestChart = 8
)

const quitHint = "q quits"

// span is text in one style.
type span struct {
	style style
	text  string
}

// frame lays out a screen of at most this size. A low screen loses the help and the settings before any chart.
func (s Source) frame(past history, width, height int) (rows [][]span) {
	if len(past) == 0 {
		return [][]span{{{bold, s.waiting()}}}
	}
	columns := max(width-labelWidth-scaleWidth, 0)
	if width < narrowScreen {
		columns = max(width-labelWidth-len(quitHint)-1, 0)
	}
	for _, direction := range []settings.Direction{settings.Egress, settings.Ingress} {
		if samples := past[direction]; len(samples) > 0 {
			share := max((height-1)/len(past), 1+len(measuresOf(samples[len(samples)-1])))
			rows = append(rows, section(samples, width, columns, share)...)
		}
	}
	rows = rows[:min(len(rows), height)]
	if len(rows) == height {
		last := rows[height-1]
		rows[height-1] = append(last[:min(len(last), 2)], span{faint, " " + quitHint})
		return rows
	}
	help := fmt.Sprintf("%s. The charts span %v", quitHint, (time.Duration(columns) * s.Interval).Round(time.Second))
	if width >= narrowScreen {
		help += ", with their scale on the right"
	}
	return append(rows, []span{{faint, help + "."}})
}

// section shows one direction in at most so many rows: its verdict, and then its charts or what is wrong with it.
func section(samples []Sample, width, columns, height int) [][]span {
	latest := samples[len(samples)-1]
	rows := [][]span{heading(samples, width)}
	if latest.State != status.Active {
		for _, line := range wrap(latest.Problem, width) {
			rows = append(rows, []span{{red, line}})
		}
		return rows[:min(len(rows), height)]
	}
	measures := measuresOf(latest)
	if height > 1+len(measures) {
		given := fmt.Sprintf("target %.4g ms, law %s", latest.TargetMS, latest.Law)
		if latest.Shaper != settings.ShaperNone {
			given = fmt.Sprintf("%s at %s, %s", latest.Shaper, latest.Rate, given)
		}
		if latest.MinRate > 0 {
			given += ", following the line"
		}
		rows = append(rows, []span{{faint, given}})
	}
	even, spare := (height-len(rows))/len(measures), (height-len(rows))%len(measures)
	for _, m := range measures {
		tall := even
		if m.tall {
			tall += spare / 2
		}
		for _, row := range m.draw(samples, columns, min(tall, tallestChart)) {
			if width < narrowScreen {
				row = row[:len(row)-1]
			}
			rows = append(rows, row)
		}
	}
	return rows
}

// heading keeps the verdict whole: on a narrow screen its detail goes first, and then the interface's name.
func heading(samples []Sample, width int) []span {
	s := samples[len(samples)-1]
	verdict, colour := s.Verdict(s.recent), green
	if verdict.Trouble {
		colour = red
	} else if len(samples) == 1 {
		verdict = status.Verdict{Brief: "measuring"}
	}
	subject, text := fmt.Sprintf("%s %s: ", ifname.Printable(s.Interface), s.Direction), verdict.String()
	if uniseg.StringWidth(subject+text) > width {
		text = verdict.Brief
	}
	if uniseg.StringWidth(subject+text) > width {
		subject = string(s.Direction) + ": "
	}
	return []span{{bold, subject}, {colour, text}}
}

// wrap breaks text at its spaces.
func wrap(text string, width int) (lines []string) {
	for _, word := range strings.Fields(text) {
		if last := len(lines) - 1; last >= 0 && uniseg.StringWidth(lines[last]+" "+word) <= width {
			lines[last] += " " + word
		} else {
			lines = append(lines, word)
		}
	}
	return lines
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
