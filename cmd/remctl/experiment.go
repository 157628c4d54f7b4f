//go:build !router

package main

import (
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/urfave/cli/v2"

	"github.com/remctl/remctl/internal/product/system/proc"
	"github.com/remctl/remctl/internal/product/text/ifname"
	"github.com/remctl/remctl/internal/research/experiment"
	"github.com/remctl/remctl/internal/units"
)

func experimentCommand() *cli.Command {
	var list strings.Builder
	for _, e := range experiment.All() {
		fmt.Fprintf(&list, "\n  %-11s %s\n  %-11s %.0f s each: %s", e.Name, e.Summary, "",
			e.Duration().Seconds(), strings.Join(e.SchemeNames(), ", "))
	}
	return &cli.Command{
		Name:      "experiment",
		Usage:     "rerun a published experiment on real TCP",
		ArgsUsage: "NAME",
		Description: `Runs one scheme after another in network namespaces of its own. Each finished
scheme stays in the folder, and the table and plots cover all that are there.

Experiments and their schemes:` + list.String() + `

Examples:
  remctl experiment wireline --out results
  remctl experiment wireless --out quick --step 5s --only droptail,rem`,
		Flags: []cli.Flag{
			&cli.StringFlag{Name: "out", Usage: "the folder for the CSV files and plots; required"},
			&cli.StringFlag{
				Name: "step", DefaultText: "as published", Usage: "the length of each phase, from 100ms to 600s",
			},
			&cli.StringSliceFlag{
				Name: "only", DefaultText: "all", Usage: "the schemes to run, with commas between them",
			},
		},
		Action: runExperiment,
	}
}

func chosenExperiment(c *cli.Context) (e experiment.Experiment, schemes []experiment.Scheme, err error) {
	if e, err = experiment.Named(c.Args().First()); err != nil {
		return e, nil, err
	}
	if c.IsSet("step") {
		e.Step, err = units.ParseDuration(c.String("step"))
		if err != nil || e.Step < experiment.ShortestStep || e.Step > experiment.LongestStep {
			return e, nil, fmt.Errorf("step: %q is out of range: it must be a time from 100ms to 600s",
				c.String("step"))
		}
	}
	if schemes, err = e.Pick(c.StringSlice("only")); err == nil && c.String("out") == "" {
		err = errors.New("--out is missing; name a folder for the results")
	}
	return e, schemes, err
}

func runExperiment(c *cli.Context) error {
	if err := wantArguments(c, 1, 1); err != nil {
		return err
	}
	e, schemes, err := chosenExperiment(c)
	if err != nil {
		return usage(err)
	}
	if err := proc.CheckPrivilege(); err != nil {
		return fmt.Errorf("experiment: %w", err)
	}
	dir := c.String("out")
	if err := e.Prepare(dir, schemes); err != nil {
		return usage(fmt.Errorf("out: %w", err))
	}
	fmt.Fprintln(c.App.ErrWriter, e.Summary)
	left, err := runSchemes(c, e, schemes, dir)
	if err != nil && c.Err() != nil {
		err = errors.New("interrupted")
	}
	if err != nil {
		err = fmt.Errorf("%s, %s: %w; finished schemes are kept, and --only %s runs the rest",
			e.Name, left[0], err, strings.Join(left, ","))
	}
	if err := errors.Join(err, e.Report(c.App.Writer, dir)); err != nil {
		return err
	}
	fmt.Fprintf(c.App.ErrWriter, "The CSV files and plots are in %s\n", ifname.Printable(dir))
	return nil
}

// runSchemes stops at the first error, and returns the names of the schemes that have not finished.
func runSchemes(
	c *cli.Context, e experiment.Experiment, schemes []experiment.Scheme, dir string,
) (left []string, err error) {
	progress := startProgress(c.App.ErrWriter, e.Duration()*time.Duration(len(schemes)))
	defer progress.stop()
	defer finishFirst()()
	for index, scheme := range schemes {
		if err == nil {
			progress.stage(fmt.Sprintf("Measuring %s, %d of %d", scheme.Name, index+1, len(schemes)))
			err = e.Run(c.Context, scheme, dir)
		}
		if err != nil {
			left = append(left, scheme.Name)
		}
	}
	return left, err
}
