package main

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/remctl/remctl/internal/testnet/scenario"
)

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func measured(contender scenario.Contender, goodputPct, bulkMS float64) scenario.Result {
	return scenario.Result{
		Row: "2000-flows", Contender: contender, GoodputPct: goodputPct, Bulk: scenario.Delay{Mean: bulkMS},
	}
}

func TestVerdictNamesClearDifferencesOnly(t *testing.T) {
	for _, c := range []struct {
		ours          scenario.Result
		counts, words string
	}{
		{measured(scenario.Remctl, 98.5, 12), "| CAKE | 0 | 1 | 0 | 0 |", "loses\n\nOn no row"},
		{
			measured(scenario.Remctl, 97, 10), "| CAKE | 0 | 0 | 0 | 1 |",
			"| 2000-flows | CAKE | goodput 97.0 % against 99.0 % |",
		},
		{measured(scenario.Remctl, 99, 5), "| CAKE | 1 | 0 | 0 | 0 |", "On no row"},
		{measured(scenario.Remctl, 90, 5), "| CAKE | 0 | 0 | 1 | 0 |", "| 2000-flows | CAKE | goodput 90.0 %"},
	} {
		verdict := results{c.ours, measured(scenario.CAKE, 99, 10)}.verdict()
		if !strings.Contains(verdict, c.counts) || !strings.Contains(verdict, c.words) {
			t.Errorf("want %q and %q in:\n%s", c.counts, c.words, verdict)
		}
	}
}

func TestTablesGiveMedianAndSpread(t *testing.T) {
	all := results{measured(scenario.Remctl, 97, 1), measured(scenario.Remctl, 90, 3), measured(scenario.Remctl, 98, 2)}
	if tables := all.tables(); !strings.Contains(tables, "| 2000-flows | remctl | 97.0 ±4.0 | 2.0 / 0.0 |") {
		t.Errorf("the tables are:\n%s", tables)
	}
	if verdict := all.verdict(); !strings.Contains(verdict, "within 8.0 points (the widest is 2000-flows)") {
		t.Errorf("the verdict is:\n%s", verdict)
	}
}

func TestNewResultsReplaceOnlyTheirOwn(t *testing.T) {
	stored := results{measured(scenario.Remctl, 1, 0), measured(scenario.CAKE, 2, 0), {Row: "gone", GoodputPct: 4}}
	path := filepath.Join(t.TempDir(), "results")
	check(t, stored.replacedBy(results{measured(scenario.Remctl, 3.123456, 0)}).write(path))
	merged, err := readResults(path)
	check(t, err)
	if got := merged.series(goodput); !slices.Equal(got, []float64{3.1234, 2}) {
		t.Errorf("the goodputs are %v", got)
	}
}

func TestPageMatchesTheStoredResults(t *testing.T) {
	t.Chdir("../..")
	all, err := readResults(resultsPath)
	check(t, err)
	pages, err := generate(all)
	check(t, err)
	for path, want := range pages {
		if page, _ := os.ReadFile(path); string(page) != want {
			t.Errorf("%s is not what its results give: run `go run ./bench/report`, or `make bench`", path)
		}
	}
}

func TestVaryingLinesAreNoWinOverAFixedRate(t *testing.T) {
	all := results{
		{Row: "follow-steps", Contender: scenario.Remctl, GoodputPct: 90},
		{Row: "follow-steps", Contender: scenario.CAKE, GoodputPct: 60},
	}
	if verdict := all.verdict(); !strings.Contains(verdict, "| CAKE | 0 | 0 | 0 | 0 |") {
		t.Errorf("the verdict is:\n%s", verdict)
	}
}
