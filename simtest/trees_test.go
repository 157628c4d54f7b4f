//go:build sim

package simtest

import (
	"flag"
	"fmt"
	"slices"
	"testing"

	"github.com/remctl/remctl/internal/testnet/labtest"
	"github.com/remctl/remctl/internal/testnet/scenario"
)

var (
	treeSeed  = flag.Uint64("tree-seed", 3, "the seed of BenchmarkTrees")
	treeCount = flag.Int("trees", 10, "how many trees BenchmarkTrees draws")
)

func TestDrawnTreesGetTheirMaxMinShares(t *testing.T) {
	// The first has a full group on an idle link. The second has a full link and only BBR, whose rates swing.
	for _, c := range []struct {
		row  scenario.Row
		most float64
	}{{scenario.DrawnTree(1, 0), 3}, {scenario.DrawnTree(2, 5), 6}} {
		r := run(t, c.row, scenario.Remctl)
		within(t, "the worst miss in %", slices.Max(c.row.Misses(r)), 0, c.most)
		within(t, "the light flow's delay in ms", r.Light.Delay.Mean, 0, 0.5)
	}
}

// BenchmarkTrees compares remctl with HTB over CAKE leaves on trees drawn by chance. Run it with -benchtime 1x.
func BenchmarkTrees(b *testing.B) {
	for number := range *treeCount {
		row := scenario.DrawnTree(*treeSeed, number)
		for _, contender := range []scenario.Contender{scenario.Remctl, scenario.CAKE} {
			b.Run(fmt.Sprint(row.Name, "/", contender), func(b *testing.B) {
				result, err := row.Run(b.Context(), contender)
				labtest.Check(b, err)
				if testing.Verbose() {
					b.Logf("%s\n%.1f %s", result, row.Misses(result), row.Settings.Flags())
				}
				b.ReportMetric(0, "ns/op")
				b.ReportMetric(slices.Max(row.Misses(result)), "%worst-miss")
				b.ReportMetric(result.Bulk.Mean, "ms-bulk")
				b.ReportMetric(result.Light.Delay.Mean, "ms-light")
				b.ReportMetric(result.ResentPct, "%resent")
			})
		}
	}
}
