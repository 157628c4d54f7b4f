package probe

import (
	"errors"
	"fmt"
	"io"
	"syscall"

	"github.com/remctl/remctl/internal/units"
)

// Report is a Tally as users read it. Its JSON keys are a promise to scripts.
type Report struct {
	Sent       uint64   `json:"sent"`
	Received   uint64   `json:"received"`
	Duplicates uint64   `json:"duplicates"`
	LossPct    float64  `json:"loss_pct"` // of both directions together
	Estimate            // of the way out
	Return     Estimate `json:"return"`
	Phi        float64  `json:"phi"`
	MinRTTMS   *float64 `json:"rtt_min_ms"`
	MeanRTTMS  *float64 `json:"rtt_mean_ms"`
	MaxRTTMS   *float64 `json:"rtt_max_ms"`

	fault error
}

// Report gives the prices for links that mark with this φ.
func (t Tally) Report(phi float64) Report {
	r := Report{
		Sent: t.Sent, Received: t.Received, Duplicates: t.Duplicates,
		LossPct:  100 * float64(t.Sent-t.Received) / float64(max(t.Sent, 1)),
		Estimate: t.Out.Estimate(phi), Return: t.Back.Estimate(phi), Phi: phi, fault: t.Fault,
	}
	if t.Received > 0 {
		r.MinRTTMS, r.MaxRTTMS = new(units.Milliseconds(t.MinRTT)), new(units.Milliseconds(t.MaxRTT))
		r.MeanRTTMS = new(1000 * t.seconds / float64(t.Received))
	}
	return r
}

// Failure says why nothing is known about the price of the way out, if that is so.
func (r Report) Failure() error {
	switch {
	case r.Received == 0 && errors.Is(r.fault, syscall.ECONNREFUSED):
		return errors.New("nothing answers, as the port is closed; run `remctl reflect` there, or check --port")
	case r.Received == 0 && r.fault != nil:
		return fmt.Errorf("nothing answers (%w); check the address, and that UDP may pass", r.fault)
	case r.Received == 0:
		return errors.New("nothing answers; check that `remctl reflect` runs there, and that UDP may pass")
	case r.Low == nil:
		return errors.New("the path clears the ECN bits, so its price cannot be read; " +
			"probe a host before the hop that does so")
	}
	return nil
}

// Line is the running display.
func (r Report) Line() string {
	if r.Received == 0 {
		return fmt.Sprintf("%d sent, no answer yet", r.Sent)
	}
	return fmt.Sprintf("%d/%d answered: price out %s, back %s, rtt %.2f ms",
		r.Received, r.Sent, r.price(), r.Return.price(), *r.MeanRTTMS)
}

// Print writes the summary.
func (r Report) Print(to io.Writer) {
	fmt.Fprintf(to, "%d sent, %d answered, %.1f %% lost", r.Sent, r.Received, r.LossPct)
	if r.Duplicates > 0 {
		fmt.Fprintf(to, ", %d duplicates ignored", r.Duplicates)
	}
	fmt.Fprintln(to)
	if r.Received > 0 {
		fmt.Fprintf(to, "rtt:  min %.2f ms, mean %.2f ms, max %.2f ms\n", *r.MinRTTMS, *r.MeanRTTMS, *r.MaxRTTMS)
		fmt.Fprintf(to, "out:  price %s\nback: price %s\n", r.explained(), r.Return.explained())
	}
}

func (e Estimate) price() string {
	switch {
	case e.Low == nil:
		return "unknown"
	case e.Price == nil:
		return "at least " + digits(*e.Low)
	}
	return fmt.Sprintf("%s (%s to %s)", digits(*e.Price), digits(*e.Low), digits(*e.High))
}

func (e Estimate) explained() string {
	var text string
	switch {
	case e.Low == nil:
		return "unknown: the path clears the ECN bits"
	case e.Price == nil:
		text = e.price() + ": every probe was marked, which gives only a lower bound"
	default:
		text = fmt.Sprintf("%s, 95 %% interval %s to %s, from %d marks (%.2f %%)",
			digits(*e.Price), digits(*e.Low), digits(*e.High), e.Marked, 100**e.Fraction)
	}
	if e.Cleared > 0 {
		text += fmt.Sprintf("; the path cleared the ECN bits of %d probes, which are left out", e.Cleared)
	}
	return text
}

// digits gives three digits, or all that are before the point.
func digits(price float64) string {
	if price >= 100 {
		return fmt.Sprintf("%.0f", price)
	}
	return fmt.Sprintf("%.3g", price)
}
