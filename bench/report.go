package main

import (
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"strings"

	"github.com/remctl/remctl/internal/testnet/lab"
)

// metric is one figure of a result.
type metric struct {
	name     string
	decimals int
	of       func(result) float64
	only     func(scenario) bool // nil if every scenario has it
}

var (
	goodput    = metric{"Goodput, %", 1, func(r result) float64 { return r.GoodputPct }, nil}
	extraRTT   = metric{"Bulk flows' extra RTT, ms", 1, func(r result) float64 { return r.ExtraRTTMS }, nil}
	lightDelay = metric{"Light flow's delay, ms", 2, func(r result) float64 { return r.LightDelayMS }, nil}

	metrics = []metric{
		goodput,
		{"Queueing delay, ms", 1, func(r result) float64 { return r.DelayMS }, nil},
		extraRTT,
		lightDelay,
		{"Light flow's loss, %", 1, func(r result) float64 { return r.LightLossPct }, nil},
		{"Retransmissions, %", 1, func(r result) float64 { return r.RetransmitPct }, nil},
		{"Fairness", 2, func(r result) float64 { return r.Fairness }, nil},
		{"Settling, s", 1, func(r result) float64 { return r.SettleS }, scenario.hasStep},
		{"Short transfer, ms", 0, func(r result) float64 { return r.TransferMS }, func(s scenario) bool { return s.web > 0 }},
	}
)

type results []result

func (all results) series(s scenario, c contender, m metric) (values lab.Series) {
	for _, r := range all {
		if r.Scenario == s.name && r.Contender == c.name && (m.only == nil || m.only(s)) {
			values = append(values, m.of(r))
		}
	}
	return values
}

// cell is the median, and the distance from it to the furthest run.
func (all results) cell(s scenario, c contender, m metric) string {
	values := all.series(s, c, m)
	if len(values) == 0 {
		return ""
	}
	median := values.Quantile(0.5)
	text := fmt.Sprintf("%.*f", m.decimals, median)
	if spread := max(values.Quantile(1)-median, median-values.Quantile(0)); spread >= math.Pow10(-m.decimals)/2 {
		text += fmt.Sprintf(" ±%.*f", m.decimals, spread)
	}
	return text
}

// table has a row for each scenario of a place that has any of the columns.
func table[T contender | metric](where place, columns []T, title func(T) string, cell func(scenario, T) string) string {
	header, rule := "| |", "|---|"
	for _, column := range columns {
		header, rule = header+" "+title(column)+" |", rule+"--:|"
	}
	text := header + "\n" + rule + "\n"
	for _, s := range scenarios {
		var cells []string
		for _, column := range columns {
			cells = append(cells, cell(s, column))
		}
		if s.place == where && strings.Join(cells, "") != "" {
			text += "| " + s.name + " | " + strings.Join(cells, " | ") + " |\n"
		}
	}
	return text
}

func (all results) markdown() string {
	var text strings.Builder
	for _, m := range metrics {
		fmt.Fprintf(&text, "### %s\n\n%s\n", m.name, table(guest, contenders,
			func(c contender) string { return c.name }, func(s scenario, c contender) string { return all.cell(s, c, m) }))
	}
	fmt.Fprintf(&text, "### remctl alone\n\n%s", table(host, metrics[:len(metrics)-1],
		func(m metric) string { return m.name }, func(s scenario, m metric) string { return all.cell(s, contenders[0], m) }))
	return text.String()
}

func report(folder string, paths []string) error {
	var all results
	for _, path := range paths {
		text, err := os.ReadFile(path)
		if err != nil {
			return err
		}
		for line := range strings.Lines(string(text)) {
			all = append(all, result{})
			if err := json.Unmarshal([]byte(line), &all[len(all)-1]); err != nil {
				return fmt.Errorf("%s: %w", path, err)
			}
		}
	}
	return errors.Join(
		os.WriteFile(filepath.Join(folder, "tables.md"), []byte(all.markdown()), 0o644),
		all.plot(goodput, false, filepath.Join(folder, "bench-goodput.svg")),
		all.plot(extraRTT, true, filepath.Join(folder, "bench-bulk.svg")),
		all.plot(lightDelay, true, filepath.Join(folder, "bench-light.svg")),
	)
}
