package main

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"

	"github.com/urfave/cli/v2"
	"golang.org/x/term"

	"github.com/remctl/remctl/internal/product/manager"
	"github.com/remctl/remctl/internal/product/text/excerpt"
	"github.com/remctl/remctl/internal/product/text/ifname"
)

// printJSON prints value on one line.
func printJSON[T any](to io.Writer, value T) error { return json.NewEncoder(to).Encode(value) }

func isTerminal(stream io.Writer) bool {
	file, ok := stream.(*os.File)
	return ok && term.IsTerminal(int(file.Fd()))
}

// terminalWidth returns the columns that can be filled: 79 unless the stream is a terminal that tells its size.
func terminalWidth(stream io.Writer) int {
	if file, ok := stream.(*os.File); ok {
		if width, _, err := term.GetSize(int(file.Fd())); err == nil && width > 0 {
			return width - 1
		}
	}
	return 79
}

// withManager runs action with a manager for this network namespace.
func withManager(action func(*manager.Manager) error) error {
	m, err := manager.Open()
	if err != nil {
		return err
	}
	defer m.Close()
	return action(m)
}

// listFaults prints each fault of a list on a line of its own, but for the last, which it returns.
func listFaults(c *cli.Context, err error) error {
	var list interface{ Unwrap() []error }
	if !errors.As(err, &list) {
		return err
	}
	faults := list.Unwrap()
	for _, fault := range faults[:len(faults)-1] {
		fmt.Fprintln(c.App.ErrWriter, "remctl:", excerpt.Cut(fault.Error()))
	}
	return faults[len(faults)-1]
}

func printWarnings(c *cli.Context, subject string, warnings []string) {
	for _, warning := range warnings {
		fmt.Fprintf(c.App.ErrWriter, "remctl: warning: %s: %s\n", subject, excerpt.Cut(warning))
	}
}

// printResult prints a change's warnings, and then its steps in a dry run or else the outcome.
func printResult(c *cli.Context, subject string, result manager.Result, outcome string) {
	printWarnings(c, subject, result.Warnings)
	if !c.Bool("dry-run") || len(result.Steps) == 0 {
		fmt.Fprintf(c.App.Writer, "%s: %s\n", subject, outcome)
		return
	}
	for _, step := range result.Steps {
		fmt.Fprintln(c.App.Writer, "would", step)
	}
}

// printChange is printResult for attach and set. It adds what is now in force, and what no longer is.
func printChange(c *cli.Context, name string, result manager.Result, outcome string) {
	printResult(c, ifname.Printable(name), result, outcome)
	if c.Bool("dry-run") {
		return
	}
	fmt.Fprintf(c.App.Writer, "  now %s\n", result.InForce)
	if len(result.Removed) > 0 {
		fmt.Fprintf(c.App.Writer, "  removed %s\n", excerpt.Cut(strings.Join(result.Removed, ", ")))
	}
	switch {
	case c.Command.Name != "attach":
	case len(result.Removed) > 0:
		fmt.Fprintln(c.App.Writer, "  (attach keeps only what it is given; `remctl set` keeps the rest)")
	default:
		fmt.Fprintf(c.App.Writer, "  check it under load with `remctl status %s`\n", ifname.Argument(name))
	}
}
