// Package history keeps what happened on an interface in each minute of the last two days, and shows it.
package history

import (
	"encoding/json"
	"math"
	"time"

	"github.com/remctl/remctl/internal/product/settings"
	"github.com/remctl/remctl/internal/units"
)

// Span is how long a minute is kept.
const Span = 48 * time.Hour

// Minute is what one direction did in one minute of the wall clock.
type Minute struct {
	Start     time.Time
	Direction settings.Direction
	Recorded  time.Duration // the part of it in which a pricer ran

	Sent     units.Bytes
	PeakRate units.Rate
	Dropped  uint64

	WorstDelay     time.Duration // in remctl's queue
	WorstLineDelay time.Duration // beyond it, if LineMeasured
	LineMeasured   bool          // a reflector answered
	LineSilent     bool          // for a time, all reflectors were silent

	BusiestHost string // its name, or else its address
	BusiestSent units.Bytes
}

// Rate returns the mean over the recorded time.
func (m Minute) Rate() units.Rate { return units.RateOf(m.Sent, m.Recorded) }

// Add takes in a later part of the same minute. Its busiest host counts from the start of the minute.
func (m *Minute) Add(part Minute) {
	m.Recorded, m.Sent, m.Dropped = m.Recorded+part.Recorded, m.Sent+part.Sent, m.Dropped+part.Dropped
	m.PeakRate = max(m.PeakRate, part.PeakRate)
	m.WorstDelay, m.WorstLineDelay = max(m.WorstDelay, part.WorstDelay), max(m.WorstLineDelay, part.WorstLineDelay)
	m.LineMeasured, m.LineSilent = m.LineMeasured || part.LineMeasured, m.LineSilent || part.LineSilent
	if part.BusiestSent > m.BusiestSent {
		m.BusiestHost, m.BusiestSent = part.BusiestHost, part.BusiestSent
	}
}

// Entry is a Minute as scripts get it. Its JSON keys are a promise.
type Entry struct {
	Time             time.Time          `json:"time"`
	Interface        string             `json:"interface"`
	Direction        settings.Direction `json:"direction"`
	Rate             units.Rate         `json:"rate_bps"`
	PeakRate         units.Rate         `json:"peak_rate_bps"`
	WorstDelayMS     float64            `json:"worst_delay_ms"`
	WorstLineDelayMS *float64           `json:"worst_line_delay_ms"`
	LineSilent       bool               `json:"line_silent"`
	Dropped          uint64             `json:"dropped"`
	BusiestHost      string             `json:"busiest_host"`
}

// Report is the minutes of an interface that began in a stretch of time, oldest first.
type Report struct {
	Interface string
	From, To  time.Time
	Minutes   []Minute
}

// Encode writes an Entry for each minute.
func (r Report) Encode(to *json.Encoder) error {
	for _, m := range r.Minutes {
		entry := Entry{
			Time: m.Start, Interface: r.Interface, Direction: m.Direction,
			Rate: units.Rate(math.Round(float64(m.Rate()))), PeakRate: m.PeakRate,
			WorstDelayMS: units.Milliseconds(m.WorstDelay), LineSilent: m.LineSilent,
			Dropped: m.Dropped, BusiestHost: m.BusiestHost,
		}
		if m.LineMeasured {
			entry.WorstLineDelayMS = new(units.Milliseconds(m.WorstLineDelay))
		}
		if err := to.Encode(entry); err != nil {
			return err
		}
	}
	return nil
}
