package main

import (
	"fmt"
	"math"
	"strings"

	"github.com/remctl/remctl/internal/testnet/scenario"
)

// criterion is a figure, and the least difference in it that counts. docs/performance.md lists them.
type criterion struct {
	name, format string
	read         figure
	higherWins   bool
	least        float64
	leastShare   float64 // of the larger of the two figures
}

func criteria(row scenario.Row) []criterion {
	all := []criterion{
		{name: "goodput", format: "%.1f %%", read: goodput, higherWins: true, least: 1},
		{name: "Jain's index", format: "%.2f", read: jain, higherWins: true, least: 0.03},
		{name: "light delay", format: "%.2f ms", read: lightMean, least: 0.3},
		{name: "light loss", format: "%.1f %%", read: lightLoss, least: 0.2},
		{name: "bulk delay", format: "%.1f ms", read: bulkMean, least: 2.5},
		{name: "its 99th percentile", format: "%.0f ms", read: bulkP99, least: 10, leastShare: 1.0 / 3},
		{name: "resent", format: "%.1f %%", read: resent, least: 2, leastShare: 1.0 / 3},
	}
	for index, group := range row.Groups {
		switch {
		case group.Kind == scenario.Call:
			all = append(all,
				criterion{name: "the call's delay", format: "%.1f ms", read: ofGroup(group, delay), least: 1},
				criterion{name: "the call's loss", format: "%.1f %%", read: ofGroup(group, loss), least: 0.2})
		case group.Kind == scenario.Web:
			all = append(all,
				criterion{name: "a transfer", format: "%.0f ms", read: ofGroup(group, transfer), leastShare: 0.1})
		case group.L4S && group.Kind == scenario.Bulk:
			all = append(all, criterion{name: "L4S delay", format: "%.1f ms", read: ofGroup(group, delay), least: 1})
		case group.Down:
			all = append(all, criterion{
				name: "the downloads' share", format: "%.0f %%",
				read: ofGroup(group, share), higherWins: true, least: 5,
			})
		case index == 0 && row.Among == scenario.AmongNone: // the first group is the one to be protected
			all = append(all, criterion{
				name: "the ordinary flows' share", format: "%.0f %%",
				read: ofGroup(group, share), higherWins: true, least: 5,
			})
		}
	}
	return all
}

// compare describes the figures in which remctl's runs of a row are clearly better than a peer's, and clearly worse.
func compare(row scenario.Row, ours, theirs results) (better, worse []string) {
	for _, c := range criteria(row) {
		our, their := ours.median(c.read), theirs.median(c.read)
		if math.Abs(our-their) <= max(c.least, c.leastShare*max(our, their)) {
			continue
		}
		text := fmt.Sprintf("%s "+c.format+" against "+c.format, c.name, our, their)
		if (our > their) == c.higherWins {
			better = append(better, text)
		} else {
			worse = append(worse, text)
		}
	}
	return better, worse
}

// standing is how remctl compares with one peer over all the rows that both ran.
type standing struct {
	ahead, level, mixed, behind int
	losses                      string // table rows
}

func (all results) against(peer scenario.Contender) (s standing) {
	for _, row := range scenario.Published() {
		ours, theirs := all.of(row, scenario.Remctl), all.of(row, peer)
		// A peer at a fixed rate has no chance on a line whose rate varies.
		if len(ours) == 0 || len(theirs) == 0 || row.Line != nil {
			continue
		}
		better, worse := compare(row, ours, theirs)
		switch {
		case better != nil && worse != nil:
			s.mixed++
		case better != nil:
			s.ahead++
		case worse != nil:
			s.behind++
		default:
			s.level++
		}
		if worse != nil {
			s.losses += tableRow(row.Name, title(peer), strings.Join(worse, "; "))
		}
	}
	return s
}

func (all results) verdict() string {
	text := "The table counts the fixed rows by how remctl compares, on default settings.\n" +
		"A row is mixed if remctl is clearly better in one figure and clearly worse in another.\n\n" +
		tableHead(1, "Against", "Ahead", "Level", "Mixed", "Behind")
	var losses string
	for _, peer := range []scenario.Contender{scenario.CAKE, scenario.FQCoDel, scenario.DualPI2} {
		s := all.against(peer)
		text += tableRow(title(peer), fmt.Sprint(s.ahead), fmt.Sprint(s.level), fmt.Sprint(s.mixed),
			fmt.Sprint(s.behind))
		losses += s.losses
	}
	return text + "\n" + all.repeatability() +
		"\n### Where remctl loses\n\n" + listing(losses, "Row", "To", "remctl's figure against the peer's")
}

func listing(rows string, columns ...string) string {
	if rows == "" {
		return "On no row.\n"
	}
	return tableHead(len(columns), columns...) + rows
}

func (all results) repeatability() string {
	var widest float64
	var where string
	for _, row := range scenario.Published() {
		runs := all.of(row, scenario.Remctl)
		if len(runs) > 1 && row.GreedyFlows() >= 4 && runs.spread(goodput) >= widest {
			widest, where = runs.spread(goodput), row.Name
		}
	}
	if where == "" {
		return "No row was run twice, so these results do not show how well they repeat.\n"
	}
	return fmt.Sprintf("On rows with four or more flows, "+
		"remctl's goodput repeats within %.1f points (the widest is %s).\n",
		widest, where)
}
