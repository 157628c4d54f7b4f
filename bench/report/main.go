// Report turns the benchmark's results into the verdict, tables and plots of docs/performance.md.
// It runs from the root of the source tree.
//
//	report [NEW-RESULTS]
//
// New results, as `bench -out` writes them, first replace the stored ones of the same rows and contenders.
package main

import (
	"errors"
	"fmt"
	"os"
	"regexp"
)

const (
	resultsPath = "bench/results.jsonl"
	pagePath    = "docs/performance.md"
	plotFolder  = "docs/img"
)

func main() {
	if err := run(os.Args[1:]); err != nil {
		fmt.Fprintln(os.Stderr, "report:", err)
		os.Exit(1)
	}
}

func run(newer []string) error {
	all, err := readResults(resultsPath)
	if err != nil {
		return err
	}
	for _, path := range newer {
		fresh, err := readResults(path)
		if err != nil {
			return err
		}
		if err := all.replacedBy(fresh).write(resultsPath); err != nil {
			return err
		}
		if all, err = readResults(resultsPath); err != nil { // as rounded
			return err
		}
	}
	page, err := os.ReadFile(pagePath)
	if err != nil {
		return err
	}
	filled, err := fill(string(page), all)
	if err != nil {
		return fmt.Errorf("%s: %w", pagePath, err)
	}
	return errors.Join(os.WriteFile(pagePath, []byte(filled), 0o644), all.plotAll(plotFolder))
}

// fill replaces the text between each of the page's pairs of comments, and keeps the rest.
func fill(page string, all results) (string, error) {
	for name, text := range map[string]string{"verdict": all.verdict(), "tables": all.tables()} {
		begin, end := "<!-- "+name+": written by `make bench` -->\n", "<!-- end of "+name+" -->"
		block := regexp.MustCompile("(?s)" + regexp.QuoteMeta(begin) + ".*" + regexp.QuoteMeta(end))
		if !block.MatchString(page) {
			return "", fmt.Errorf("it lacks the lines %q and %q", begin, end)
		}
		page = block.ReplaceAllLiteralString(page, begin+"\n"+text+"\n"+end)
	}
	return page, nil
}
