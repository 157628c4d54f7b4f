package main

import (
	"encoding/json"
	"math"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/remctl/remctl/internal/testnet/lab"
	"github.com/remctl/remctl/internal/testnet/labtest"
)

func TestReportGivesMedianAndSpread(t *testing.T) {
	folder := t.TempDir()
	file, err := os.Create(filepath.Join(folder, "guest.json"))
	labtest.Check(t, err)
	defer file.Close()
	for _, goodput := range []float64{97, 90, 98} {
		labtest.Check(t, json.NewEncoder(file).Encode(result{Scenario: "basic", Contender: "cake", GoodputPct: goodput}))
	}
	labtest.Check(t, report(folder, []string{file.Name()}))
	tables, err := os.ReadFile(filepath.Join(folder, "tables.md"))
	labtest.Check(t, err)
	if !strings.Contains(string(tables), "| basic |  |  | 97.0 ±7.0 |") || strings.Contains(string(tables), "crowd") {
		t.Errorf("tables:\n%s", tables)
	}
	if plot, err := os.ReadFile(filepath.Join(folder, "bench-goodput.svg")); err != nil || !strings.Contains(string(plot), "cake") {
		t.Errorf("no plot with the contender in it: %v", err)
	}
}

func TestSettling(t *testing.T) {
	for _, highUntil := range []float64{0, 1.5, 3} {
		var m lab.Measurement
		for at := 0.0; at < 5; at += 0.02 {
			delay := 5.0
			if at < highUntil {
				delay = 15
			}
			m.Times, m.Delays = append(m.Times, at), append(m.Delays, delay)
		}
		if got := settling(m, 10*ms).Seconds(); math.Abs(got-highUntil) > 0.1 {
			t.Errorf("settled after %.2f s, want %g", got, highUntil)
		}
	}
}
