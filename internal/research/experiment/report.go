package experiment

import (
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"strconv"
	"text/tabwriter"
)

// Report prints the table of all schemes that have a trace in dir, and rewrites their summary and plots there.
func (e Experiment) Report(to io.Writer, dir string) error {
	results, err := e.results(dir)
	if err != nil || len(results) == 0 {
		return err
	}
	return errors.Join(
		save(e.path(dir, ".csv"), func(to io.Writer) error { return e.writeSummary(to, results) }),
		save(e.path(dir, ".svg"), func(to io.Writer) error { return e.plotComparison(to, results) }),
		save(e.path(dir, "-course.svg"), func(to io.Writer) error { return e.plotCourses(to, results) }),
		e.print(to, results),
	)
}

func (f figure) format(e Experiment, r row) string {
	return strconv.FormatFloat(f.of(e, r), 'f', f.decimals, 64)
}

func (e Experiment) writeSummary(to io.Writer, results []result) error {
	records := [][]string{{"scheme", "flows", "seconds"}}
	for _, f := range figures {
		records[0] = append(records[0], f.key)
	}
	for _, result := range results {
		for _, r := range result.byFlows() {
			record := []string{result.Name, fmt.Sprint(r.flows), fmt.Sprintf("%.1f", r.seconds)}
			for _, f := range figures {
				record = append(record, f.format(e, r))
			}
			records = append(records, record)
		}
	}
	return csv.NewWriter(to).WriteAll(records)
}

func (e Experiment) print(to io.Writer, results []result) error {
	table := tabwriter.NewWriter(to, 0, 0, 1, ' ', tabwriter.AlignRight)
	for _, result := range results {
		fmt.Fprintf(table, "\n%s (%s), %.0f s\nflows\t", result.label, result.Name, result.merged().seconds)
		for _, f := range figures {
			heading := f.name
			if f.unit == "%" {
				heading += " %"
			}
			fmt.Fprintf(table, " %s\t\t", heading)
		}
		for _, r := range result.byFlows() {
			fmt.Fprintf(table, "\n%.0f\t", r.flows)
			for _, f := range figures {
				fmt.Fprintf(table, "%s\t%s\t", f.format(e, r), result.referenceFor(f, int(r.flows)))
			}
		}
		fmt.Fprintln(table)
	}
	if e.source != "" {
		fmt.Fprintf(table, "\nIn brackets: %s.\n", e.source)
	}
	return table.Flush()
}

func (s Scheme) referenceFor(f figure, flows int) string {
	if f.reference == nil || f.reference(s.reference)[flows] == "" {
		return ""
	}
	return "(" + f.reference(s.reference)[flows] + ")"
}
