package experiment

import (
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"math"
	"slices"
	"strconv"
	"strings"
)

// trace is the course of one scheme's run.
type trace []row

// row is what happened in about one rowInterval. Counts and lengths are in packets.
type row struct {
	time, seconds float64 // its end and its length, in s
	flows         float64

	// At the first bottleneck.
	queue, queueLow, queueHigh           float64 // mean, least and most of the samples
	empty                                float64 // fraction of the samples
	probability                          float64 // at the end
	arrived, marked, dropped, overflowed float64

	// At the senders.
	delivered, retransmitted, timeouts float64

	stalled float64 // s per path
	stolen  float64 // s per CPU
}

// largestValue keeps sums and plots finite.
const largestValue = 1e12

type column struct {
	name  string
	value *float64
}

// columns is the layout of a trace's CSV file.
func (r *row) columns() []column {
	return []column{
		{"time_s", &r.time}, {"interval_s", &r.seconds}, {"flows", &r.flows},
		{"queue_mean", &r.queue}, {"queue_min", &r.queueLow}, {"queue_max", &r.queueHigh}, {"queue_empty", &r.empty},
		{"probability", &r.probability},
		{"arrived", &r.arrived}, {"marked", &r.marked}, {"dropped", &r.dropped}, {"overflowed", &r.overflowed},
		{"delivered", &r.delivered}, {"retransmitted", &r.retransmitted}, {"timeouts", &r.timeouts},
		{"stall_s", &r.stalled}, {"steal_s", &r.stolen},
	}
}

func (t trace) write(to io.Writer) error {
	records := make([][]string, 1+len(t))
	for _, c := range new(row).columns() {
		records[0] = append(records[0], c.name)
	}
	for index, r := range t {
		for _, c := range r.columns() {
			records[1+index] = append(records[1+index], strconv.FormatFloat(*c.value, 'g', 7, 64))
		}
	}
	return csv.NewWriter(to).WriteAll(records)
}

// parseTrace finds its columns by name, so that a reader may add others.
func parseTrace(from io.Reader) (t trace, err error) {
	reader := csv.NewReader(from)
	reader.FieldsPerRecord = -1 // a line of spaces has only one
	var header []string
	for {
		record, err := reader.Read()
		switch {
		case errors.Is(err, io.EOF) && len(t) == 0:
			return nil, errors.New("it has no measurements")
		case errors.Is(err, io.EOF):
			return t, nil
		case err != nil:
			return nil, err
		case strings.TrimSpace(strings.Join(record, "")) == "":
		case header == nil:
			header = record
		default:
			r, err := parseRow(header, record)
			if err != nil {
				line, _ := reader.FieldPos(0)
				return nil, fmt.Errorf("line %d: %w", line, err)
			}
			t = append(t, r)
		}
	}
}

func parseRow(header, record []string) (r row, err error) {
	if len(record) != len(header) {
		return r, fmt.Errorf("it has %d values under a header of %d", len(record), len(header))
	}
	for _, c := range r.columns() {
		index := slices.IndexFunc(header, func(name string) bool {
			return strings.EqualFold(strings.TrimSpace(name), c.name)
		})
		if index < 0 {
			return r, fmt.Errorf("the header has no column %s between commas", c.name)
		}
		*c.value, err = strconv.ParseFloat(strings.TrimSpace(record[index]), 64)
		if err != nil || math.IsNaN(*c.value) || math.Abs(*c.value) > largestValue ||
			(r.seconds <= 0 && c.value == &r.seconds) {
			return r, fmt.Errorf("%q is not a valid %s", record[index], c.name)
		}
	}
	return r, nil
}
