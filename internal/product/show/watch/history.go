// Package watch shows an interface's status over time.
package watch

import (
	"time"

	"github.com/remctl/remctl/internal/product/settings"
	"github.com/remctl/remctl/internal/product/status"
	"github.com/remctl/remctl/internal/units"
)

// longestHistory is more samples than a terminal has columns.
const longestHistory = 1000

// Sample is a direction's status, and what has happened since the one before.
type Sample struct {
	Time time.Time `json:"time"`
	status.Status
	*Judgement // nil in the first sample

	recent status.Activity
}

// Judgement is what scripts get of the time between two samples.
type Judgement struct {
	Sent    units.Rate `json:"sent_bps"`
	Words   string     `json:"verdict"`
	Trouble bool       `json:"trouble"`
}

// history is the samples of each direction, oldest first.
type history map[settings.Direction][]Sample

// add returns the new samples. A direction that has gone is forgotten.
func (h history) add(now time.Time, statuses []status.Status) (added []Sample) {
	present := map[settings.Direction]bool{}
	for _, report := range statuses {
		report.Settings = report.Settings.WithoutRules() // they may take megabytes in each sample
		sample, past := Sample{Time: now, Status: report}, h[report.Direction]
		if len(past) > 0 {
			last := past[len(past)-1]
			sample.recent = report.Since(last.Status, now.Sub(last.Time))
			verdict := report.Verdict(sample.recent)
			sample.Judgement = &Judgement{sample.recent.Sent, verdict.String(), verdict.Trouble}
		}
		h[report.Direction] = append(past[max(len(past)-longestHistory, 0):], sample)
		added, present[report.Direction] = append(added, sample), true
	}
	for direction := range h {
		if !present[direction] {
			delete(h, direction)
		}
	}
	return added
}
