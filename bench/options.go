package main

import (
	"cmp"
	"errors"
	"flag"
	"fmt"
	"path"
	"slices"
	"strings"
	"time"

	"github.com/remctl/remctl/internal/product/settings"
	"github.com/remctl/remctl/internal/testnet/scenario"
	"github.com/remctl/remctl/internal/units"
)

type options struct {
	rows, contenders       string
	settings               settings.Values
	rate                   units.Rate
	rtt                    time.Duration
	flows                  int
	settle, measure        time.Duration
	trace                  time.Duration
	runs, peerRuns, guests int
	out                    string
	fresh, list            bool
	seed                   uint64
	count                  int
}

func parseOptions(arguments []string) (options, error) {
	o := options{settings: settings.Values{}}
	flags := flag.NewFlagSet("bench", flag.ContinueOnError)
	flags.BoolVar(&o.list, "list", false, "describe the rows")
	flags.StringVar(&o.rows, "row", "", "the rows to run, with commas; * matches any text; by default the published")
	flags.Uint64Var(&o.seed, "seed", 0, "run links that are drawn by chance from this seed, and compare the contenders")
	flags.IntVar(&o.count, "count", 40, "how many links to draw")
	flags.StringVar(&o.contenders, "contender", "", "the contenders to run, with commas; by default each row's own")
	flags.Func("set", "a setting for remctl, as `NAME=VALUE`; may be repeated", func(text string) error {
		name, value, found := strings.Cut(text, "=")
		if _, known := settings.Named(name); !known || !found {
			return errors.New("give one of attach's settings and a value, as in fair=false")
		}
		o.settings[name] = value
		return nil
	})
	flags.Func("rate", "another `rate` for the rows; that of their UDP and web traffic changes in step",
		func(text string) (err error) { o.rate, err = units.ParseRate(text); return err })
	flags.DurationVar(&o.rtt, "rtt", 0, "another RTT for the rows' last host")
	flags.IntVar(&o.flows, "flows", 0, "another number of flows for the rows' first group")
	flags.DurationVar(&o.settle, "settle", 0, "how long the traffic runs before the measurement")
	flags.DurationVar(&o.measure, "measure", 0, "how long it is measured")
	flags.DurationVar(&o.trace, "trace", 0, "print the backlog, the price and each group's rate at this interval")
	flags.IntVar(&o.runs, "runs", 1, "how often remctl runs each row")
	flags.IntVar(&o.peerRuns, "peer-runs", 1, "how often each peer does")
	flags.StringVar(&o.out, "out", "", "also write the results to this `file`, for bench/report")
	flags.IntVar(&o.guests, "guests", 1, "how many simulators run at once")
	flags.BoolVar(&o.fresh, "fresh", false, "run the contenders even if their results are cached")
	if err := flags.Parse(arguments); err != nil {
		return o, err
	}
	if flags.NArg() > 1 {
		return o, fmt.Errorf("%q is one argument too many; flags come first", flags.Arg(1))
	}
	rows, contenders, _ := strings.Cut(flags.Arg(0), "/")
	o.rows, o.contenders = cmp.Or(rows, o.rows), cmp.Or(contenders, o.contenders)
	if min(o.runs, o.peerRuns, o.guests) < 1 || o.flows < 0 || min(o.rtt, o.settle, o.measure, o.trace) < 0 {
		return o, errors.New("-runs, -peer-runs and -guests must be at least 1, and no number may be negative")
	}
	if o.count < 1 || o.count > mostDrawn {
		return o, fmt.Errorf("-count is %d; give 1 to %d", o.count, mostDrawn)
	}
	return o, nil
}

const mostDrawn = 10_000

// chosenRows returns the rows that were named, or else those drawn from the seed, or else the published ones.
func (o options) chosenRows() (rows []scenario.Row, err error) {
	switch {
	case o.rows != "":
		return matching(o.rows)
	case o.seed == 0:
		return scenario.Published(), nil
	}
	for number := range o.count {
		rows = append(rows, scenario.Drawn(o.seed, number+1))
	}
	return rows, nil
}

func (o options) jobs() (jobs []job, err error) {
	var chosen []scenario.Contender
	for name := range strings.FieldsFuncSeq(o.contenders, isComma) {
		if !slices.Contains(scenario.Contenders(), scenario.Contender(name)) {
			return nil, fmt.Errorf("no contender is named %q; there are %v", name, scenario.Contenders())
		}
		chosen = append(chosen, scenario.Contender(name))
	}
	rows, err := o.chosenRows()
	for _, row := range rows {
		contenders := chosen
		if chosen == nil {
			contenders = row.Contenders()
		}
		for _, contender := range contenders {
			for repeat := range map[bool]int{true: o.runs, false: o.peerRuns}[contender == scenario.Remctl] {
				jobs = append(jobs, job{
					Row: o.change(row, contender), Contender: contender, Trace: o.trace, Repeat: repeat,
				})
			}
		}
	}
	return jobs, err
}

func isComma(r rune) bool { return r == ',' }

func matching(patterns string) (rows []scenario.Row, err error) {
	for pattern := range strings.SplitSeq(patterns, ",") {
		matches := slices.DeleteFunc(scenario.Rows(), func(row scenario.Row) bool {
			matched, _ := path.Match(pattern, row.Name) // a bad pattern matches nothing
			return !matched
		})
		if len(matches) == 0 {
			drawn, err := scenario.Named(pattern)
			if err != nil {
				return nil, err
			}
			matches = append(matches, drawn)
		}
		rows = append(rows, matches...)
	}
	return rows, nil
}

// change applies the flags to a row.
func (o options) change(row scenario.Row, contender scenario.Contender) scenario.Row {
	row.Groups, row.RTTs = slices.Clone(row.Groups), slices.Clone(row.RTTs)
	if o.rate > 0 {
		for index := range row.Groups {
			row.Groups[index].Rate *= o.rate / row.Rate
		}
		row.Rate, row.NewRate = o.rate, row.NewRate*o.rate/row.Rate
	}
	last := len(row.RTTs) - 1
	row.RTTs[last], row.Groups[0].Flows = cmp.Or(o.rtt, row.RTTs[last]), cmp.Or(o.flows, row.Groups[0].Flows)
	if contender == scenario.Remctl {
		row = row.With(o.settings)
	}
	return row.For(cmp.Or(o.settle, row.Settle), cmp.Or(o.measure, row.Measure))
}
