package main

import (
	"fmt"

	"github.com/remctl/remctl/internal/product/status"
)

// printLine prints the rows of an interface that has a reflector.
func printLine(row func(label, text string), line status.Line) {
	if len(line.Reflectors) == 0 {
		return
	}
	text := "delay unknown"
	if line.LineDelayMS != nil {
		text = fmt.Sprintf("delay %.1f ms above the path's own", *line.LineDelayMS)
	}
	if line.MinRate > 0 {
		text += fmt.Sprintf("; the rate follows it from %s to %s", line.MinRate, line.MaxRate)
	}
	row("line", text)
	row("probes", line.ReflectorStates())
	if line.LineProblem != "" {
		row("warning", line.LineProblem)
	}
	if line.Advice != "" {
		row("advice", line.Advice)
	}
}
