package metrics

import (
	"fmt"
	"strings"
	"unicode/utf8"

	"github.com/remctl/remctl/internal/product/status"
)

// kind is the type of a metric, as Prometheus names it.
type kind string

const (
	gauge   kind = "gauge"
	counter kind = "counter"
)

type label struct{ name, value string }

// sample is one value of a scrape.
type sample struct {
	name, help string
	kind       kind
	labels     []label
	value      float64
}

// samples returns all but those of hosts and groups.
func (e *Endpoint) samples(statuses []status.Status) []sample {
	all := []sample{
		{"remctl_config_valid", "0 if the last reload found the file invalid, else 1.", gauge, nil,
			oneIf(!e.configInvalid.Load())},
		{"remctl_failing_interfaces", "Interfaces that are present and not as configured.", gauge, nil,
			float64(e.failing.Load())},
		{"remctl_repairs_total", "Times that the service set out to undo another program's change.", counter, nil,
			float64(e.repairs.Load())},
	}
	table := allSeries()
	for _, s := range statuses {
		labels := linkLabels(&s)
		for _, row := range table {
			all = append(all, sample{row.name, row.help, row.kind, labels, row.value(&s)})
		}
		all = appendLine(all, s.Line, labels)
		all = appendSharing(all, s.Sharing, labels)
	}
	return all
}

func linkLabels(s *status.Status) []label {
	return []label{{"direction", string(s.Direction)}, {"interface", labelValue(s.Interface)}}
}

// labelValue writes the bytes that are not UTF-8 as %FF. The kernel allows no % in a name, so names stay distinct.
func labelValue(name string) string {
	var label strings.Builder
	for len(name) > 0 {
		r, size := utf8.DecodeRuneInString(name)
		if r == utf8.RuneError && size == 1 {
			fmt.Fprintf(&label, "%%%02X", name[0])
		} else {
			label.WriteRune(r)
		}
		name = name[size:]
	}
	return label.String()
}
