package main

import (
	"cmp"
	"fmt"
	"strings"

	"github.com/remctl/remctl/bench/drawn"
	"github.com/remctl/remctl/internal/testnet/scenario"
)

func title(contender scenario.Contender) string {
	titles := map[scenario.Contender]string{
		scenario.CAKE: "CAKE", scenario.DualPI2: "DualPI2", scenario.PIE: "PIE", scenario.RED: "RED",
		scenario.FIFO: "FIFO", scenario.PlainCAKE: "CAKE, no ACK filter",
	}
	return cmp.Or(titles[contender], string(contender))
}

func tableRow(cells ...string) string { return "| " + strings.Join(cells, " | ") + " |\n" }

// tableHead aligns so many columns to the left, and the rest to the right.
func tableHead(left int, columns ...string) string {
	return tableRow(columns...) + "|" + strings.Repeat("---|", left) + strings.Repeat("--:|", len(columns)-left) + "\n"
}

func (all results) tables() string {
	return "# The benchmark's results\n\nbench/report writes this page, and [Performance](../docs/performance.md) " +
		"has the method. A delay is the mean,\nthen the 99th percentile. Of several runs it gives the median, " +
		"with ± half the range for goodput. On the `follow-` rows\nCAKE shapes at the line's mean rate, " +
		"so they are no contest." +
		"\n\n## Fixed rows\n\n" + all.table(scenario.Published())
}

func (all results) drawnTable() string {
	return "\n## Links drawn by chance\n\n" + all.table(drawn.Rows(all))
}

func (all results) table(rows []scenario.Row) string {
	links := tableHead(3, "Row", "Link", "Load", "Settling + measuring, s")
	figures := tableHead(2, "Row", "", "Goodput, %", "Bulk, ms", "Light, ms", "Light loss, %", "Jain", "Resent, %",
		"Groups: share, delay")
	for _, row := range rows {
		settle, measure := row.Timing()
		links += tableRow(row.Name, row.Link(), row.Load(), fmt.Sprintf("%g + %g", settle.Seconds(), measure.Seconds()))
		name := row.Name
		for _, contender := range row.Contenders() {
			if runs := all.of(row, contender); len(runs) > 0 {
				figures += tableRow(append([]string{name, title(contender)}, runs.cells(row)...)...)
				name = ""
			}
		}
	}
	return links + "\n" + figures
}

func (all results) cells(row scenario.Row) []string {
	filled := fmt.Sprintf("%.1f", all.median(goodput))
	if half := all.spread(goodput) / 2; half >= 0.05 {
		filled += fmt.Sprintf(" ±%.1f", half)
	}
	fairness := ""
	if row.Among != scenario.AmongNone && row.GreedyFlows() > 1 {
		fairness = fmt.Sprintf("%.2f", all.median(jain))
	}
	return []string{
		filled,
		fmt.Sprintf("%.1f / %.1f", all.median(bulkMean), all.median(bulkP99)),
		fmt.Sprintf("%.2f / %.2f", all.median(lightMean), all.median(lightP99)),
		fmt.Sprintf("%.1f", all.median(lightLoss)),
		fairness,
		fmt.Sprintf("%.1f", all.median(resent)),
		all.groups(row),
	}
}

func (all results) groups(row scenario.Row) string {
	if len(row.Groups) < 2 {
		return ""
	}
	var parts []string
	for _, group := range row.Groups {
		part := fmt.Sprintf("%s %.0f %%, ", group.Name, all.median(ofGroup(group, share)))
		if group.Kind == scenario.Web {
			part += fmt.Sprintf("%.0f ms a transfer", all.median(ofGroup(group, transfer)))
		} else {
			part += fmt.Sprintf("%.1f ms", all.median(ofGroup(group, delay)))
		}
		if group.Kind == scenario.Call {
			part += fmt.Sprintf(", %.1f %% lost", all.median(ofGroup(group, loss)))
		}
		parts = append(parts, part)
	}
	return strings.Join(parts, "; ")
}
