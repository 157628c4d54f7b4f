package main

import (
	"encoding/json"
	"fmt"
	"os"
	"regexp"
	"slices"
	"strings"

	"github.com/remctl/remctl/internal/testnet/lab"
	"github.com/remctl/remctl/internal/testnet/scenario"
)

type results []scenario.Result

// readResults reads one JSON object from each line.
func readResults(path string) (all results, err error) {
	text, err := os.ReadFile(path)
	if err != nil {
		return nil, err
	}
	for line := range strings.Lines(string(text)) {
		var result scenario.Result
		if err := json.Unmarshal([]byte(line), &result); err != nil {
			return nil, fmt.Errorf("%s:%d: %w", path, len(all)+1, err)
		}
		all = append(all, result)
	}
	return all, nil
}

func (all results) write(path string) error {
	var text strings.Builder
	for _, result := range all {
		if err := json.NewEncoder(&text).Encode(result); err != nil {
			return err
		}
	}
	// Four decimals are more than any figure means, and keep the file small.
	short := regexp.MustCompile(`(\.\d{4})\d+([,}])`).ReplaceAllString(text.String(), "$1$2")
	return os.WriteFile(path, []byte(short), 0o644)
}

// replacedBy also drops the results of rows and contenders that the benchmark no longer has.
func (all results) replacedBy(fresh results) (merged results) {
	for _, row := range scenario.Published() {
		for _, contender := range row.Contenders() {
			if runs := fresh.of(row, contender); len(runs) > 0 {
				merged = append(merged, runs...)
			} else {
				merged = append(merged, all.of(row, contender)...)
			}
		}
	}
	return merged
}

// of returns a contender's runs of a row.
func (all results) of(row scenario.Row, contender scenario.Contender) results {
	return slices.DeleteFunc(slices.Clone(all), func(r scenario.Result) bool {
		return r.Row != row.Name || r.Contender != contender
	})
}

// figure reads one number from a result.
type figure func(scenario.Result) float64

func goodput(r scenario.Result) float64   { return r.GoodputPct }
func bulkMean(r scenario.Result) float64  { return r.Bulk.Mean }
func bulkP99(r scenario.Result) float64   { return r.Bulk.P99 }
func lightMean(r scenario.Result) float64 { return r.Light.Delay.Mean }
func lightP99(r scenario.Result) float64  { return r.Light.Delay.P99 }
func lightLoss(r scenario.Result) float64 { return r.Light.LossPct }
func jain(r scenario.Result) float64      { return r.Jain }
func resent(r scenario.Result) float64    { return r.ResentPct }

func share(s scenario.Share) float64    { return s.GoodputPct }
func delay(s scenario.Share) float64    { return s.Delay.Mean }
func loss(s scenario.Share) float64     { return s.LossPct }
func transfer(s scenario.Share) float64 { return s.TransferMS }

func ofGroup(group scenario.Group, read func(scenario.Share) float64) figure {
	return func(r scenario.Result) float64 {
		got, _ := r.Group(group.Name)
		return read(got)
	}
}

func (all results) series(read figure) (values lab.Series) {
	for _, result := range all {
		values = append(values, read(result))
	}
	return values
}

func (all results) median(read figure) float64 { return all.series(read).Quantile(0.5) }

// spread returns the distance between the highest run and the lowest.
func (all results) spread(read figure) float64 {
	return all.series(read).Quantile(1) - all.series(read).Quantile(0)
}
