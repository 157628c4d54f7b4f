package drawn

import (
	"math"
	"reflect"
	"strings"
	"testing"

	"github.com/remctl/remctl/internal/testnet/scenario"
	"github.com/remctl/remctl/internal/units"
)

func TestTableComparesEachLinkWithCAKE(t *testing.T) {
	run := func(row string, contender scenario.Contender, goodput, delay float64) scenario.Result {
		return scenario.Result{Row: row, Contender: contender, GoodputPct: goodput, Bulk: scenario.Delay{Mean: delay}}
	}
	all := []scenario.Result{
		run("drawn-7-1", scenario.Remctl, 99, 8), run("drawn-7-1", scenario.CAKE, 95, 1),
		run("drawn-7-2", scenario.Remctl, 91, 1), run("drawn-7-2", scenario.CAKE, 93, 2),
	}
	for _, want := range []string{
		"2 links from seed 7", "| Mean goodput, % | 95.0 | 94.0 |  |", "more | 1; 1 | 0; 0 |", "points | -2.0 |",
		"own delay | 2.00 | 1.00 |", "| Delay of a call |  |", "--:|\n| drawn-7-2 |",
	} {
		if text := Table(all) + Worst(all); !strings.Contains(text, want) {
			t.Errorf("want %q in:\n%s", want, text)
		}
	}
}

func TestLinksAreDrawnAtTheStatedOdds(t *testing.T) {
	const count = 4000
	seen := map[string]float64{}
	for number := range count {
		row := scenario.Drawn(3, number)
		if again, err := scenario.Named(row.Name); err != nil || !reflect.DeepEqual(again, row) {
			t.Fatalf("%s is not drawn again by its name: %v", row.Name, err)
		}
		if row.Rate < 3*units.Mbit || row.Rate > 600*units.Mbit || row.Offload != (row.Rate > 100*units.Mbit) {
			t.Fatalf("%s is %s", row.Name, row.Link())
		}
		if row.Download {
			seen["download"]++
		}
		for _, group := range row.Groups {
			seen[group.Name]++
		}
	}
	for what, odds := range map[string]float64{"download": 0.6, "web": 0.5, "call": 0.3, "cubic1": 0.6, "bbr1": 0.35} {
		if got := seen[what] / count; math.Abs(got-odds) > 0.03 {
			t.Errorf("%s is on %.2f of the links, want %.2f", what, got, odds)
		}
	}
}
