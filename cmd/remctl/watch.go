package main

import (
	"fmt"
	"os"
	"time"

	"github.com/urfave/cli/v2"

	"github.com/remctl/remctl/internal/product/manager"
	"github.com/remctl/remctl/internal/product/show/watch"
	"github.com/remctl/remctl/internal/product/status"
	"github.com/remctl/remctl/internal/units"
)

func watchCommand() *cli.Command {
	return &cli.Command{
		Name:      "watch",
		Usage:     "show an interface's rate, delay, price, marks and drops, live",
		ArgsUsage: "[IFACE]",
		Description: `Draws charts on a terminal; q quits. When piped, or with --json, prints a line for
each direction and interval. If the interface goes, it waits for its return.

Examples:
  remctl watch wan
  remctl watch wan --json --interval 100ms >wan.jsonl`,
		Flags:  []cli.Flag{intervalFlag(time.Hour), countFlag(), jsonFlag()},
		Action: runWatch,
	}
}

func runWatch(c *cli.Context) error {
	if err := wantArguments(c, 0, 1); err != nil {
		return err
	}
	interval, err := givenInterval(c, time.Hour)
	if err != nil {
		return err
	}
	count, err := givenCount(c)
	if err != nil {
		return err
	}
	return withManager(func(m *manager.Manager) error {
		name, err := chosenInterface(c, m)
		if err != nil {
			return err
		}
		source := watch.Source{Name: name, Interval: interval, Read: func() ([]status.Status, error) {
			return m.Status(name)
		}}
		if _, err := source.Read(); err != nil {
			return err
		}
		if screen, live := liveScreen(c); live && count == 0 {
			return source.Live(c.Context, screen, os.Stdin)
		}
		return source.Lines(c.Context, c.App.Writer, c.App.ErrWriter, c.Bool("json"), count)
	})
}

func intervalFlag(longest time.Duration) cli.Flag {
	help := fmt.Sprintf("time between samples, from 10ms to %.0fs", longest.Seconds())
	return &cli.StringFlag{Name: "interval", Value: "1s", Usage: help}
}

func givenInterval(c *cli.Context, longest time.Duration) (time.Duration, error) {
	text := c.String("interval")
	interval, err := units.ParseDuration(text)
	if err != nil || interval < 10*time.Millisecond || interval > longest {
		return 0, usage(fmt.Errorf("interval: %q is out of range: it must be a time from 10ms to %.0fs",
			text, longest.Seconds()))
	}
	return interval, nil
}

func countFlag() cli.Flag {
	return &cli.IntFlag{Name: "count", Usage: "stop after this many intervals", DefaultText: "never"}
}

func givenCount(c *cli.Context) (int, error) {
	count := c.Int("count")
	if c.IsSet("count") && count < 1 {
		return 0, usage(fmt.Errorf("count: %d is out of range: it must be 1 or more", count))
	}
	return count, nil
}

// liveScreen returns the terminal to draw on, unless lines are wanted.
func liveScreen(c *cli.Context) (screen *os.File, live bool) {
	screen, isFile := c.App.Writer.(*os.File)
	return screen, isFile && isTerminal(screen) && !c.Bool("json") && os.Getenv("TERM") != "dumb"
}
