// Package setup is the dialogues of `remctl check` and `remctl setup`: it measures a line under a speed test, and
// chooses, tries and saves the rates that cure it.
package setup

import (
	"bufio"
	"context"
	"fmt"
	"io"
	"strings"
	"time"

	"github.com/remctl/remctl/internal/product/line/speedtest"
	"github.com/remctl/remctl/internal/product/text/excerpt"
	"github.com/remctl/remctl/internal/product/text/wrap"
	"github.com/remctl/remctl/internal/units"
)

const (
	eraseLine = "\r\x1b[K"
	// Without a terminal, progress takes a line, and so only every tenth is shown.
	progressPerLine = 10
)

// Dialogue is the talk with the user.
type Dialogue struct {
	Answers    io.Reader
	Results    io.Writer
	Notices    io.Writer // gets progress and questions
	IsTerminal bool      // Notices is one
	Width      int
	Yes        bool // to every question

	lines      *bufio.Scanner
	progresses int
}

func (d *Dialogue) write(to io.Writer, format string, arguments ...any) {
	d.eraseProgress()
	fmt.Fprintln(to, wrap.Hanging("", "", excerpt.Cut(fmt.Sprintf(format, arguments...)), d.Width))
}

func (d *Dialogue) tell(format string, arguments ...any)   { d.write(d.Notices, format, arguments...) }
func (d *Dialogue) report(format string, arguments ...any) { d.write(d.Results, format, arguments...) }

func (d *Dialogue) eraseProgress() {
	if d.IsTerminal && d.progresses > 0 {
		fmt.Fprint(d.Notices, eraseLine)
	}
	d.progresses = 0
}

func (d *Dialogue) showProgress(p speedtest.Progress) {
	delay := "no reply"
	if p.Delay > 0 {
		delay = "delay " + milliseconds(p.Delay)
	}
	text := fmt.Sprintf("  download %12s   upload %12s   %s", p.Rates[0], p.Rates[1], delay)
	if d.progresses++; d.IsTerminal {
		fmt.Fprint(d.Notices, eraseLine+text[:min(len(text), d.Width)])
	} else if d.progresses%progressPerLine == 0 {
		fmt.Fprintln(d.Notices, text)
	}
}

func milliseconds(d time.Duration) string { return fmt.Sprintf("%.1f ms", units.Milliseconds(d)) }

// ask returns a line without the space around it, or io.EOF if nobody is there to answer.
func (d *Dialogue) ask(ctx context.Context, question string) (string, error) {
	if d.lines == nil {
		d.lines = bufio.NewScanner(d.Answers)
	}
	d.eraseProgress()
	fmt.Fprint(d.Notices, wrap.Hanging("", "", question, d.Width), " ")
	scanned := make(chan bool, 1)
	go func() { scanned <- d.lines.Scan() }()
	select {
	case <-ctx.Done():
		fmt.Fprintln(d.Notices)
		return "", ctx.Err()
	case ok := <-scanned:
		if !ok || !d.IsTerminal {
			fmt.Fprintln(d.Notices)
		}
		if !ok {
			return "", io.EOF
		}
		return strings.TrimSpace(d.lines.Text()), nil
	}
}

// confirm takes Enter for yes, and the end of the input for no. It fails only if it is interrupted.
func (d *Dialogue) confirm(ctx context.Context, question string) (bool, error) {
	for !d.Yes {
		answer, err := d.ask(ctx, question+" [Y/n]")
		switch answer = strings.ToLower(answer); {
		case err != nil || answer == "n" || answer == "no":
			return false, ctx.Err()
		case answer == "" || answer == "y" || answer == "yes":
			return true, ctx.Err()
		}
	}
	return true, ctx.Err()
}

// table shows tests side by side, each under its title.
func (d *Dialogue) table(titles []string, results ...speedtest.Result) {
	d.eraseProgress()
	row := func(label string, cell func(index int) string) {
		text := fmt.Sprintf("  %-22s", label)
		for index := range results {
			text += fmt.Sprintf("%14s", cell(index))
		}
		fmt.Fprintln(d.Results, text)
	}
	fmt.Fprintln(d.Results)
	if titles != nil {
		row("", func(index int) string { return titles[index] })
	}
	row("idle delay", func(index int) string { return milliseconds(results[index].Idle) })
	for direction, name := range speedtest.Directions {
		figure := func(label string, text func(speedtest.Load) string) {
			row(name.Everyday()+label, func(index int) string {
				if load := results[index].Loads[direction]; load.IsMeasured() {
					return text(load)
				}
				return "-"
			})
		}
		figure(" rate", func(load speedtest.Load) string { return load.Rate.String() })
		figure(" added delay", func(load speedtest.Load) string { return milliseconds(load.Added) })
	}
	fmt.Fprintln(d.Results)
}
