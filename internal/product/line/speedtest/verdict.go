package speedtest

import (
	"fmt"
	"math"
	"time"

	"github.com/remctl/remctl/internal/units"
)

const (
	// Harmless is an added delay that nobody notices in a call or a game.
	Harmless = 10 * time.Millisecond
	// From these on, games suffer and then calls do. ITU-T G.114 allows a call 150 ms in all.
	noticeable = 30 * time.Millisecond
	severe     = 100 * time.Millisecond
)

// Explain says why a test has not shown the rate of one direction of the line. It is empty if it has.
func (r Result) Explain(direction int) string {
	load, name := r.Loads[direction], Directions[direction].Everyday()
	switch load.Finding {
	case NoLoad:
		if r.Background >= leastLoad {
			return fmt.Sprintf("No %s stood out from the %s that passed before the test. Stop other traffic, "+
				"and start the test only when asked.", name, r.Background)
		}
		return fmt.Sprintf("No %s of three seconds or more passed this interface. Use a longer test, and check that "+
			"its traffic goes this way, without hardware offload.", name)
	case Overlapped:
		return fmt.Sprintf("The %s ran only together with the other direction, so their delays cannot be told apart. "+
			"Test one direction after the other.", name)
	case Unanswered:
		return fmt.Sprintf("The reflector stopped answering during the %s. Choose another with --reflector.", name)
	case NoQueue:
		return fmt.Sprintf("The %s ran at %s without a lasting queue. "+
			"If the line is faster, the test did not fill it: "+
			"the bottleneck was elsewhere, such as Wi-Fi or the test's server, so test over a cable. "+
			"Otherwise it needs no cure, provided that the reflector lies beyond the modem.", name, load.Rate)
	}
	return ""
}

// Verdict judges the worse of the directions that were measured. It is empty if none was.
func (r Result) Verdict() string {
	worse := download
	if !r.Loads[download].IsMeasured() || r.Loads[upload].Added > r.Loads[download].Added {
		worse = upload
	}
	load := r.Loads[worse]
	added := fmt.Sprintf("the %s adds %d ms", Directions[worse].Everyday(), load.Added.Milliseconds())
	switch {
	case !load.IsMeasured():
		return ""
	case load.Added >= severe:
		return "Severe bufferbloat: " + added + ", which breaks calls and games."
	case load.Added >= noticeable:
		return "Bufferbloat: " + added + ", so games and calls lag."
	case load.Added >= Harmless:
		return "Slight bufferbloat: " + added + ", which only games notice."
	}
	return "No bufferbloat in this test: " + added + "."
}

// Report is a Result as scripts get it. Its JSON keys are a promise.
type Report struct {
	IdleMS   float64    `json:"idle_ms"`
	Download LoadReport `json:"download"`
	Upload   LoadReport `json:"upload"`
	Verdict  string     `json:"verdict"`
}

// LoadReport has nulls for a direction that was not measured.
type LoadReport struct {
	Rate    *units.Rate `json:"rate_bps"`
	AddedMS *float64    `json:"added_ms"`
}

// Report returns the result for scripts.
func (r Result) Report() Report {
	milliseconds := func(d time.Duration) float64 { return units.Milliseconds(d.Round(10 * time.Microsecond)) }
	report := func(load Load) LoadReport {
		if !load.IsMeasured() {
			return LoadReport{}
		}
		return LoadReport{new(units.Rate(math.Round(float64(load.Rate)))), new(milliseconds(load.Added))}
	}
	return Report{milliseconds(r.Idle), report(r.Loads[download]), report(r.Loads[upload]), r.Verdict()}
}
