// Package chart draws measurements as text.
package chart

import (
	"math"
	"slices"
	"strings"
)

var eighths = []rune(" ▁▂▃▄▅▆▇█")

// Columns draws values as bars in a box of the given size, top row first. Values
// that share a column are averaged, and top is the value that fills one.
func Columns(values []float64, width, height int, top float64) []string {
	rows := make([]strings.Builder, height)
	for column := range width {
		var level float64
		if len(values) > 0 && top > 0 {
			from := column * len(values) / width
			shared := values[from:max((column+1)*len(values)/width, from+1)]
			for _, value := range shared {
				level += value / top / float64(len(shared))
			}
		}
		filled := 0
		if level > 0 { // NaN is not, and anything that is shows
			filled = int(math.Ceil(min(level, 1) * float64(8*height)))
		}
		for row := range rows {
			rows[row].WriteRune(eighths[min(max(filled-8*row, 0), 8)])
		}
	}
	lines := make([]string, height)
	for row := range rows {
		lines[row] = rows[row].String()
	}
	slices.Reverse(lines)
	return lines
}
