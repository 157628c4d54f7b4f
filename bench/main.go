// Bench measures remctl beside the kernel's queue managers in the simulator, and prints a line for each run.
// It runs from the root of the source tree, and starts a guest for each run. See docs/testing.md.
//
//	bench [-set NAME=VALUE]... [-trace INTERVAL] [-seed N] [ROWS[/CONTENDERS]]
package main

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"flag"
	"fmt"
	"os"
	"os/signal"
	"syscall"

	"github.com/remctl/remctl/bench/drawn"
	"github.com/remctl/remctl/internal/testnet/scenario"
)

func main() {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	err := run(ctx, os.Args[1:])
	stop()
	if err != nil && !errors.Is(err, flag.ErrHelp) {
		fmt.Fprintln(os.Stderr, "bench:", err)
		os.Exit(1)
	}
}

func run(ctx context.Context, arguments []string) error {
	if len(arguments) == 3 && arguments[0] == insideGuest {
		return runInside(ctx, arguments[1], arguments[2])
	}
	o, err := parseOptions(arguments)
	if err != nil {
		return err
	}
	jobs, err := o.jobs()
	if err != nil {
		return err
	}
	if o.list {
		o.rows = cmp.Or(o.rows, map[bool]string{true: "*"}[o.seed == 0])
		rows, err := o.chosenRows()
		for _, row := range rows {
			fmt.Printf("%-15s %s: %s\n", row.Name, row.Link(), row.Load())
		}
		return err
	}
	fmt.Println(scenario.Heading)
	results, err := runAll(ctx, jobs, o.guests, o.fresh, func(r outcome) { fmt.Println(r) })
	if o.seed != 0 && len(results) > 0 {
		fmt.Printf("\n%s\n%s", drawn.Table(results), drawn.Worst(results))
	}
	if o.out != "" && len(results) > 0 {
		err = errors.Join(err, writeLines(o.out, results))
	}
	return err
}

func writeLines(path string, results []scenario.Result) error {
	var text bytes.Buffer
	for _, result := range results {
		if err := json.NewEncoder(&text).Encode(result); err != nil {
			return err
		}
	}
	return os.WriteFile(path, text.Bytes(), 0o644)
}
