// Package drawn sums up how the contenders did on links that were drawn by chance.
package drawn

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/remctl/remctl/internal/testnet/lab"
	"github.com/remctl/remctl/internal/testnet/scenario"
)

const (
	clearGap    = 1.5 // points of goodput
	worstListed = 5
	// A delay under this counts as this, so that a ratio of two tiny ones does not decide a mean.
	leastDelayMS = 0.01
)

// pair is a contender's run of a link, and CAKE's.
type pair struct{ own, cake scenario.Result }

func (p pair) gap() float64 { return p.own.GoodputPct - p.cake.GoodputPct }

func pairs(all []scenario.Result, contender scenario.Contender) (found []pair) {
	for _, own := range all {
		cake := slices.IndexFunc(all, func(r scenario.Result) bool {
			return r.Row == own.Row && r.Contender == scenario.CAKE
		})
		if own.Contender == contender && cake >= 0 {
			found = append(found, pair{own, all[cake]})
		}
	}
	return found
}

// figure reads a number from a result, unless the link has no such traffic.
type figure func(scenario.Result) (float64, bool)

func ofGroup(name string, read func(scenario.Share) float64) figure {
	return func(r scenario.Result) (float64, bool) {
		share, found := r.Group(name)
		return read(share), found
	}
}

// line is one row of the table.
type line struct {
	title string
	cell  func([]pair) string
}

func mean(title, format string, read figure) line {
	return line{title, func(links []pair) string {
		var values lab.Series
		for _, link := range links {
			if value, has := read(link.own); has {
				values = append(values, value)
			}
		}
		return number(format, values.Mean())
	}}
}

// ratio is the geometric mean of a figure over CAKE's.
func ratio(title string, read figure) line {
	return line{title, func(links []pair) string {
		var logarithms lab.Series
		for _, link := range links {
			own, has := read(link.own)
			if cake, _ := read(link.cake); has {
				logarithms = append(logarithms, math.Log(max(own, leastDelayMS)/max(cake, leastDelayMS)))
			}
		}
		return number("%.2f", math.Exp(logarithms.Mean()))
	}}
}

func number(format string, value float64) string {
	if math.IsNaN(value) {
		return ""
	}
	return fmt.Sprintf(format, value)
}

func gaps(links []pair) (all lab.Series) {
	for _, link := range links {
		all = append(all, link.gap())
	}
	return all
}

func countGaps(links []pair) string {
	var under, over int
	for _, gap := range gaps(links) {
		if gap < -clearGap {
			under++
		} else if gap > clearGap {
			over++
		}
	}
	return fmt.Sprintf("%d; %d", under, over)
}

func hostFairness(r scenario.Result) (float64, bool) {
	return r.Jain, len(r.Groups) > 1 && r.Groups[1].Kind == scenario.Bulk
}

var lines = []line{
	mean("Mean goodput, %", "%.1f", func(r scenario.Result) (float64, bool) { return r.GoodputPct, true }),
	{"Links with over 1.5 points less than CAKE; with over 1.5 more", countGaps},
	{"The worst, points", func(links []pair) string { return number("%.1f", gaps(links).Quantile(0)) }},
	mean("Resent, %", "%.1f", func(r scenario.Result) (float64, bool) { return r.ResentPct, true }),
	ratio("Time of a short transfer", ofGroup("web", func(s scenario.Share) float64 { return s.TransferMS })),
	ratio("Delay of a light flow", func(r scenario.Result) (float64, bool) { return r.Light.Delay.Mean, true }),
	ratio("Delay of a call", ofGroup("call", func(s scenario.Share) float64 { return s.Delay.Mean })),
	ratio("A download's or upload's own delay", func(r scenario.Result) (float64, bool) { return r.Bulk.Mean, true }),
	mean("Loss of a light flow, %", "%.2f", func(r scenario.Result) (float64, bool) { return r.Light.LossPct, true }),
	mean("Loss of a call, %", "%.2f", ofGroup("call", func(s scenario.Share) float64 { return s.LossPct })),
	mean("Jain's index over hosts", "%.3f", hostFairness),
}

// Rows returns the links that the results are of.
func Rows(all []scenario.Result) (rows []scenario.Row) {
	for _, result := range all {
		if row, err := scenario.Named(result.Row); err == nil && result.Contender == scenario.CAKE {
			rows = append(rows, row)
		}
	}
	return rows
}

// Table compares the contenders, in Markdown. It needs CAKE's runs.
func Table(all []scenario.Result) string {
	rows := Rows(all)
	if len(rows) == 0 {
		return "There is no run of CAKE to compare with.\n"
	}
	seed, _, _ := scenario.DrawnAs(rows[0].Name)
	var text strings.Builder
	fmt.Fprintf(&text, "| %d links from seed %d | remctl | CAKE | fq_codel |\n|---|--:|--:|--:|\n", len(rows), seed)
	for _, line := range lines {
		text.WriteString("| " + line.title)
		for _, contender := range []scenario.Contender{scenario.Remctl, scenario.CAKE, scenario.FQCoDel} {
			text.WriteString(" | " + line.cell(pairs(all, contender)))
		}
		text.WriteString(" |\n")
	}
	return text.String()
}

// Worst lists the links on which remctl's goodput compares worst with CAKE's, in Markdown.
func Worst(all []scenario.Result) string {
	links := pairs(all, scenario.Remctl)
	slices.SortStableFunc(links, func(a, b pair) int { return cmp.Compare(a.gap(), b.gap()) })
	var text strings.Builder
	text.WriteString("| The worst links | Link | Load | remctl, % | CAKE, % |\n|---|---|---|--:|--:|\n")
	for _, link := range links[:min(len(links), worstListed)] {
		row, _ := scenario.Named(link.own.Row) // the results are of named rows
		fmt.Fprintf(&text, "| %s | %s | %s | %.1f | %.1f |\n",
			row.Name, row.Link(), row.Load(), link.own.GoodputPct, link.cake.GoodputPct)
	}
	return text.String()
}
