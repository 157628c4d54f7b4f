package main

import (
	"encoding/csv"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/remctl/remctl/internal/research/remreno"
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

func remRenoLoaded(t *testing.T) bool {
	t.Helper()
	loaded, err := remreno.Loaded()
	labtest.Check(t, err)
	return loaded
}

// Phases this short are all slow start, so they show that a set-up works and not what the papers claim.
func TestExperimentsRunShort(t *testing.T) {
	labtest.NeedRoot(t)
	for _, c := range []struct {
		name, step       string
		flows            lab.Series
		capacity, buffer float64           // packets per second, and packets
		signals          map[string]string // the counter of each scheme's early action
	}{
		{"wireline", "200ms", lab.Series{20, 40, 60, 80, 100, 120, 140, 160}, 8000, 120,
			map[string]string{"droptail": "", "rem-marking": "marked", "rem-dropping": "dropped", "red-20-80": "marked", "red-10-30": "marked"}},
		{"wireless", "300ms", lab.Series{20, 40, 60, 80, 100}, 5236, 100,
			map[string]string{"droptail": "", "rem": "marked", "red-20-80": "marked", "red-10-30": "marked"}},
		{"mars", "500ms", lab.Series{80, 40, 80, 40}, 5625, 150, map[string]string{"mars": "marked", "scred": "marked", "red": "marked"}},
		{"hybrid-red", "300ms", slices.Repeat(lab.Series{30, 5}, 10), 1250, 100, map[string]string{"red": "dropped", "hybrid-red": "dropped"}},
	} {
		t.Run(c.name, func(t *testing.T) {
			dir, wasLoaded := t.TempDir(), remRenoLoaded(t)
			table := mustRemctl(t, nil, "experiment", c.name, "--out", dir, "--step", c.step)
			if remRenoLoaded(t) != wasLoaded {
				t.Error("rem_reno is not as it was")
			}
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
				t.Logf("%s: sent %.2f, goodput %.2f, longest queue %g, %g marked, %g dropped", scheme, sent, goodput, longest, marked, dropped)
				switch {
				case !strings.Contains(table, "("+scheme+")"):
					t.Errorf("%s is not in the table:\n%s", scheme, table)
				case !slices.Equal(slices.Compact(trace["flows"]), c.flows):
					t.Errorf("%s: the load is not %v", scheme, c.flows)
				case sent < 0.1 || sent > 1.25 || goodput <= 0 || goodput > sent:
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

func TestInterruptedExperimentKeepsWhatIsFinished(t *testing.T) {
	labtest.NeedRoot(t)
	dir, wasLoaded := t.TempDir(), remRenoLoaded(t)
	p := startRemctl(t, nil, "experiment", "wireless", "--out", dir, "--step", "200ms", "--only", "droptail,rem,red-10-30")
	labtest.Eventually(t, "the second scheme runs", func() bool { return strings.Contains(p.stderr.String(), "rem, 2 of 3") && remRenoLoaded(t) })
	labtest.Check(t, p.Process.Signal(os.Interrupt))
	got := p.wait(t)
	got.expect(t, exitFailure, "left)", "interrupted", "--only rem,red-10-30")
	if files, _ := os.ReadDir(dir); len(files) != 4 || !strings.Contains(got.stdout, "(droptail)") {
		t.Errorf("kept %v, and printed:\n%s", files, got.stdout)
	}
	if remRenoLoaded(t) != wasLoaded {
		t.Error("rem_reno is not as it was")
	}

	if !wasLoaded {
		mustRemctl(t, nil, "tcp", "load")
		defer mustRemctl(t, nil, "tcp", "unload")
	}
	table := mustRemctl(t, nil, "experiment", "wireless", "--out", dir, "--step", "100ms", "--only", "REM")
	if !strings.Contains(table, "(droptail)") || !strings.Contains(table, "(rem)") {
		t.Errorf("a second run did not add to the first:\n%s", table)
	}
	if !remRenoLoaded(t) {
		t.Error("the experiment withdrew a rem_reno that it had not loaded")
	}
}

func TestExperimentRefusesBadUsage(t *testing.T) {
	dir := filepath.Join(t.TempDir(), "results")
	for complaint, arguments := range map[string][]string{
		"NAME is missing":           {"--out", dir},
		"choose from wireline":      {"fig2", "--out", dir},
		"--out is missing":          {"mars"},
		"choose from mars, scred":   {"mars", "--out", dir, "--only", "mars,rem"},
		`no scheme ""`:              {"mars", "--out", dir, "--only", ""},
		`"5" is out of range`:       {"mars", "--out", dir, "--step", "5"},
		`"0s" is out of range`:      {"mars", "--out", dir, "--step", "0s"},
		`"601s" is out of range`:    {"mars", "--out", dir, "--step", "601s"},
		`unexpected argument "red"`: {"mars", "--out", dir, "--only", "mars", "red"},
	} {
		remctl(t, nil, append([]string{"experiment"}, arguments...)...).expect(t, exitUsage, complaint)
	}
	if _, err := os.Stat(dir); err == nil {
		t.Error("a refused command created the folder")
	}

	labtest.NeedRoot(t)
	labtest.Check(t, os.WriteFile(dir, nil, 0o644))
	remctl(t, nil, "experiment", "mars", "--out", dir).expect(t, exitUsage, dir, "not a directory")
}
