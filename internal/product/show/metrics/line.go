package metrics

import "github.com/remctl/remctl/internal/product/status"

// appendLine appends the samples of a direction that has a reflector.
func appendLine(all []sample, line status.Line, labels []label) []sample {
	if len(line.Reflectors) > 0 {
		all = append(all, sample{"remctl_reflectors_answering", "Reflectors whose replies arrive.",
			gauge, labels, float64(line.Answering())})
	}
	if line.LineDelayMS != nil {
		all = append(all, sample{"remctl_line_delay_seconds", "The delay beyond the shaper, above the path's own.",
			gauge, labels, *line.LineDelayMS / 1e3})
	}
	return all
}
