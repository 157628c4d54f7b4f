package metrics

import (
	"fmt"
	"strings"
	"unicode/utf8"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/remctl/remctl/internal/product/status"
)

// collector reads the kernel at each scrape, so that metrics cost nothing in between.
type collector struct {
	read   func() ([]status.Status, error)
	series []series
	descs  []*prometheus.Desc
}

func newCollector(read func() ([]status.Status, error)) *collector {
	c := &collector{read: read, series: allSeries()}
	for _, s := range c.series {
		c.descs = append(c.descs, prometheus.NewDesc(s.name, s.help, []string{"interface", "direction"}, nil))
	}
	return c
}

func (c *collector) Describe(to chan<- *prometheus.Desc) {
	for _, desc := range c.descs {
		to <- desc
	}
}

func (c *collector) Collect(to chan<- prometheus.Metric) {
	statuses, err := c.read()
	if err != nil {
		to <- prometheus.NewInvalidMetric(c.descs[0], err)
	}
	for _, status := range statuses {
		name := labelValue(status.Interface)
		for index, s := range c.series {
			to <- prometheus.MustNewConstMetric(c.descs[index], s.kind, s.value(&status), name, string(status.Direction))
		}
	}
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
