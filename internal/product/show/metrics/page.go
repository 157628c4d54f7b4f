package metrics

import (
	"bufio"
	"fmt"
	"io"
	"maps"
	"slices"
	"strings"

	"github.com/remctl/remctl/internal/flows"
	"github.com/remctl/remctl/internal/product/status"
)

const contentType = "text/plain; version=0.0.4; charset=utf-8"

var labelEscapes = strings.NewReplacer(`\`, `\\`, `"`, `\"`, "\n", `\n`)

// pageWriter writes Prometheus's text format, which wants the samples of one metric together.
type pageWriter struct {
	*bufio.Writer
	metric string // the last one written
}

// writePage reads the kernel at each scrape, so that metrics cost nothing in between.
func (e *Endpoint) writePage(to io.Writer) error {
	statuses, err := e.read()
	if err != nil {
		e.log.Warn("some metrics are missing", "error", err)
	}
	p, samples := pageWriter{Writer: bufio.NewWriter(to)}, e.samples(statuses)
	slices.SortStableFunc(samples, func(a, b sample) int { return strings.Compare(a.name, b.name) })
	for _, s := range samples {
		p.add(s)
	}
	p.addTotals("host", "a named host", statuses,
		func(s *status.Status) map[string]flows.Totals { return s.NamedHosts })
	p.addTotals("group", "a group", statuses, func(s *status.Status) map[string]flows.Totals { return s.Groups })
	return p.Flush()
}

// add leaves errors to Flush.
func (p *pageWriter) add(s sample) {
	if s.name != p.metric {
		p.metric = s.name
		fmt.Fprintf(p, "# HELP %s %s\n# TYPE %[1]s %[3]s\n", s.name, s.help, s.kind)
	}
	slices.SortFunc(s.labels, func(a, b label) int { return strings.Compare(a.name, b.name) })
	line, separator := append(p.AvailableBuffer(), s.name...), byte('{')
	for _, l := range s.labels {
		line = append(append(append(line, separator), l.name...), `="`...)
		line, separator = append(append(line, labelEscapes.Replace(l.value)...), '"'), ','
	}
	if len(s.labels) > 0 {
		line = append(line, '}')
	}
	_, _ = p.Write(fmt.Appendf(line, " %g\n", s.value))
}

// addTotals keeps none of its samples, of which a provider has 160,000. Only names from the rules become labels, so no
// traffic can add a series.
func (p *pageWriter) addTotals(
	kind, whose string, statuses []status.Status, of func(*status.Status) map[string]flows.Totals,
) {
	names := make([][]string, len(statuses))
	for index := range statuses {
		names[index] = slices.Sorted(maps.Keys(of(&statuses[index])))
	}
	for _, total := range []struct {
		name, help string
		value      func(flows.Totals) uint64
	}{
		{"packets", "Packets of %s that were let through.", func(t flows.Totals) uint64 { return t.Packets }},
		{"bytes", "Bytes of %s that were let through.", func(t flows.Totals) uint64 { return t.Bytes }},
		{"marked_packets", "Packets of %s marked with ECN.", func(t flows.Totals) uint64 { return t.Marked }},
		{"dropped_packets", "Packets of %s that were dropped.", func(t flows.Totals) uint64 { return t.Dropped }},
	} {
		next := sample{name: "remctl_" + kind + "_" + total.name + "_total", kind: counter}
		next.help = fmt.Sprintf(total.help, whose)
		for index := range statuses {
			link, byName := linkLabels(&statuses[index]), of(&statuses[index])
			for _, name := range names[index] {
				next.labels = append(append(next.labels[:0], link...), label{kind, name})
				next.value = float64(total.value(byName[name]))
				p.add(next)
			}
		}
	}
}
