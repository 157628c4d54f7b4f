// Report turns the benchmark's results into the figures of docs/performance.md, and the tables beside them.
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

	"github.com/remctl/remctl/bench/drawn"
)

const (
	resultsPath = "bench/results.jsonl"
	pagePath    = "docs/performance.md"
	drawnPath   = "bench/drawn.jsonl"
	tablesPath  = "bench/results.md"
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
	pages, err := generate(all)
	for path, text := range pages {
		err = errors.Join(err, os.WriteFile(path, []byte(text), 0o644))
	}
	return err
}

// generate returns the text of each page, by its path.
func generate(fixed results) (map[string]string, error) {
	links, err := readResults(drawnPath)
	if err != nil {
		return nil, err
	}
	page, err := os.ReadFile(pagePath)
	if err != nil {
		return nil, err
	}
	filled, err := fill(string(page), map[string]string{
		"drawn": drawn.Table(links) + "\n" + drawn.Worst(links), "verdict": fixed.verdict(),
	})
	if err != nil {
		return nil, fmt.Errorf("%s: %w", pagePath, err)
	}
	return map[string]string{pagePath: filled, tablesPath: fixed.tables() + links.drawnTable()}, nil
}

// fill replaces the text between each of the page's pairs of comments, and keeps the rest.
func fill(page string, blocks map[string]string) (string, error) {
	for name, text := range blocks {
		begin, end := "<!-- "+name+": written by bench/report -->\n", "<!-- end of "+name+" -->"
		block := regexp.MustCompile("(?s)" + regexp.QuoteMeta(begin) + ".*" + regexp.QuoteMeta(end))
		if !block.MatchString(page) {
			return "", fmt.Errorf("it lacks the lines %q and %q", begin, end)
		}
		page = block.ReplaceAllLiteralString(page, begin+"\n"+text+"\n"+end)
	}
	return page, nil
}
