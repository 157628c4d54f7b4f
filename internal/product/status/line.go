package status

import (
	"strings"

	"github.com/remctl/remctl/internal/units"
)

// Answering is the state of a reflector whose replies arrive.
const Answering = "answering"

// Line is what probes have shown of the line beyond the shaper. It is empty without a reflector.
type Line struct {
	LineDelayMS *float64    `json:"line_delay_ms,omitempty"` // above the path's own; absent while no reflector answers
	Reflectors  []Reflector `json:"reflectors,omitempty"`
	LineProblem string      `json:"line_problem,omitempty"` // why no reflector answers, and the remedy

	// While the line is followed, the rate moves between these two.
	MinRate units.Rate `json:"min_rate_bps,omitempty"`
	MaxRate units.Rate `json:"max_rate_bps,omitempty"`

	// For a fixed rate, where it forms under load: here, modem or unknown.
	Queue       string     `json:"queue,omitempty"`
	AdvisedRate units.Rate `json:"advised_rate_bps,omitempty"`
	Advice      string     `json:"advice,omitempty"`
}

// Reflector is a host that is probed.
type Reflector struct {
	Host  string `json:"host"`
	State string `json:"state"`
}

// LineDelay returns LineDelayMS, or 0 if that is unknown.
func (l Line) LineDelay() float64 {
	if l.LineDelayMS == nil {
		return 0
	}
	return *l.LineDelayMS
}

// ReflectorStates lists each reflector with its state, for people.
func (l Line) ReflectorStates() string {
	var states []string
	for _, reflector := range l.Reflectors {
		states = append(states, reflector.Host+" "+reflector.State)
	}
	return strings.Join(states, ", ")
}

// Answering counts the reflectors that answer.
func (l Line) Answering() (count int) {
	for _, reflector := range l.Reflectors {
		if reflector.State == Answering {
			count++
		}
	}
	return count
}
