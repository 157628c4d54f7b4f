// Bench measures remctl beside the kernel's queue managers, and turns the results into tables and plots.
//
//	bench -place guest|host [-only REGEXP] [-runs N] >> RESULTS
//	bench -report FOLDER RESULTS...
package main

import (
	"context"
	"encoding/json"
	"flag"
	"fmt"
	"os"
	"os/signal"
	"regexp"
	"syscall"
)

func main() {
	where := flag.String("place", string(host), "guest, with every contender, or host, with remctl alone")
	only := flag.String("only", "", "run only the SCENARIO/CONTENDER pairs that match")
	runs := flag.Int("runs", 3, "repeats of each pair")
	folder := flag.String("report", "", "write tables and plots of the given results to this folder")
	flag.Parse()

	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	filter, err := regexp.Compile(*only)
	if err == nil && *folder != "" {
		err = report(*folder, flag.Args())
	} else if err == nil {
		err = runAll(ctx, place(*where), filter, *runs)
	}
	stop()
	if err != nil {
		fmt.Fprintln(os.Stderr, "bench:", err)
		os.Exit(1)
	}
}

// runAll prints a line of JSON for each run. Contenders take turns, so that they share the machine's moods.
func runAll(ctx context.Context, where place, filter *regexp.Regexp, runs int) error {
	for range runs {
		for _, s := range scenarios {
			for _, c := range s.contenders() {
				if s.place != where || !filter.MatchString(s.name+"/"+c.name) {
					continue
				}
				r, err := s.run(ctx, c)
				if err != nil {
					return fmt.Errorf("%s/%s: %w", s.name, c.name, err)
				}
				fmt.Fprintln(os.Stderr, r)
				if err := json.NewEncoder(os.Stdout).Encode(r); err != nil {
					return err
				}
			}
		}
	}
	return nil
}
