//go:build sim

package simtest

import (
	"encoding/csv"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/remctl/remctl/internal/testnet/lab"
	"github.com/remctl/remctl/internal/testnet/labtest"
)

// readTrace returns a scheme's columns by name.
func readTrace(t *testing.T, path string) map[string]lab.Series {
	t.Helper()
	file, err := os.Open(path)
	labtest.Check(t, err)
	defer file.Close()
	records, err := csv.NewReader(file).ReadAll()
	labtest.Check(t, err)
	columns := map[string]lab.Series{}
	for _, record := range records[1:] {
		for index, name := range records[0] {
			value, err := strconv.ParseFloat(record[index], 64)
			labtest.Check(t, err)
			columns[name] = append(columns[name], value)
		}
	}
	return columns
}

// Phases this short are all slow start, so they show that a set-up works and not what the papers claim.
func TestExperimentsRunShort(t *testing.T) {
	for _, c := range []struct {
		name, step       string
		flows            lab.Series
		capacity, buffer float64           // packets per second, and packets
		signals          map[string]string // the counter of each scheme's early action
	}{
		{"wireline", "200ms", lab.Series{20, 40, 60, 80, 100, 120, 140, 160}, 8000, 120,
			map[string]string{
				"droptail": "", "rem-marking": "marked", "rem-dropping": "dropped", "red-20-80": "marked",
				"red-10-30": "marked",
			}},
		// The other schemes need rem_reno, which the simulator cannot load. They are tested in cmd/remctl.
		{"wireless", "300ms", lab.Series{20, 40, 60, 80, 100}, 5236, 100, map[string]string{"droptail": ""}},
		{"mars", "500ms", lab.Series{80, 40, 80, 40}, 5625, 150,
			map[string]string{"mars": "marked", "scred": "marked", "red": "marked"}},
		{"hybrid-red", "300ms", slices.Repeat(lab.Series{30, 5}, 10), 1250, 100,
			map[string]string{"red": "dropped", "hybrid-red": "dropped"}},
	} {
		t.Run(c.name, func(t *testing.T) {
			dir, only := t.TempDir(), strings.Join(slices.Sorted(maps.Keys(c.signals)), ",")
			table := remctl(t, "experiment", c.name, "--out", dir, "--step", c.step, "--only", only)
			if files, _ := os.ReadDir(dir); len(files) != len(c.signals)+3 {
				t.Errorf("files %v, want a trace for each scheme, a summary and two plots", files)
			}
			for scheme, signal := range c.signals {
				trace := readTrace(t, filepath.Join(dir, c.name+"-"+scheme+".csv"))
				capacity := c.capacity * trace["interval_s"].Sum()
				marked, dropped := trace["marked"].Sum(), trace["dropped"].Sum()
				sent := (trace["arrived"].Sum() - dropped - trace["overflowed"].Sum()) / capacity
				goodput, longest := trace["delivered"].Sum()/capacity, trace["queue_max"].Quantile(1)
				due := trace["probability"].Mean() * trace["arrived"].Sum() // a few may fail to come by chance
				t.Logf("%s: sent %.2f, goodput %.2f, longest queue %g, %g marked, %g dropped",
					scheme, sent, goodput, longest, marked, dropped)
				switch {
				case !strings.Contains(table, "("+scheme+")"):
					t.Errorf("%s is not in the table:\n%s", scheme, table)
				case !slices.Equal(slices.Compact(trace["flows"]), c.flows):
					t.Errorf("%s: the load is not %v", scheme, c.flows)
				case sent < 0.2 || sent > 1.05 || goodput <= 0 || goodput > sent:
					t.Errorf("%s: the link's use is implausible", scheme)
				case longest < c.buffer/2 || longest > c.buffer:
					t.Errorf("%s: the buffer is not %g packets", scheme, c.buffer)
				case signal != "marked" && marked > 0, signal == "" && dropped > 0:
					t.Errorf("%s acted early in a way that it should not", scheme)
				case signal != "" && (due == 0 || (due > 30 && trace[signal].Sum() == 0)):
					t.Errorf("%s: early action should show as %q", scheme, signal)
				}
			}
		})
	}
}
