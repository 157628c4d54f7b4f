package stability

import (
	"fmt"
	"io"
	"text/tabwriter"
)

// Print writes the analysis in plain words.
func (a Analysis) Print(to io.Writer) {
	table := tabwriter.NewWriter(to, 0, 0, 2, ' ', 0)
	defer table.Flush()
	if a.Proven == nil {
		fmt.Fprintf(table, "Largest delay D\t%s\nVerdict\tproven stable for any shorter RTT; give --rtt to check one\n",
			delayText(a.MaxDelayS))
	} else {
		fmt.Fprintf(table, "Largest delay D\t%s, against an RTT of %s\n", delayText(a.MaxDelayS), delayText(*a.RTTS))
		fmt.Fprintf(table, "Verdict\t%s\nLargest γ\t%s\n", a.verdict(), a.gammaText())
	}
	if a.Links != nil {
		fmt.Fprintf(table, "Gain margin\t%s\n", a.marginText())
	}
	fmt.Fprintf(table, "Loop\tg = %.4g, a = %.4g/s, λ = %.4g", a.G, a.A, a.Lambda)
	if a.derived {
		fmt.Fprint(table, " (the derived step, at its equilibrium)")
	}
	fmt.Fprintln(table)
	if a.Links != nil && a.leastWindow < 2 {
		fmt.Fprintf(table, "Note\tthe smallest window is %.2f packets, and the models hold only from about 2\n",
			a.leastWindow)
	}
	if a.Links != nil {
		fmt.Fprintln(table, "\nLink\tLoad\tPrice\tMarked")
	}
	for _, link := range a.Links {
		fmt.Fprintf(table, "%s\t%.0f %%\t%.4g\t%.3g %%\n", link.Name, link.LoadPct, link.Price, 100*link.Probability)
	}
}

func delayText(seconds float64) string {
	if seconds < 1 {
		return fmt.Sprintf("%.4g ms", 1000*seconds)
	}
	return fmt.Sprintf("%.4g s", seconds)
}

func (a Analysis) verdict() string {
	if *a.Proven {
		return "proven stable"
	}
	return "not proven: the theorem does not reach this RTT, though the loop may well work"
}

func (a Analysis) gammaText() string {
	switch {
	case a.MaxGamma != nil:
		return fmt.Sprintf("%.4g, which is %.3g times the present one", *a.MaxGamma, *a.MaxGamma/a.G)
	case a.period > 0:
		return fmt.Sprintf("none, until α is below period/RTT = %.3g (it is %.3g)",
			a.period.Seconds() / *a.RTTS, a.A*a.period.Seconds())
	}
	return fmt.Sprintf("none, until a is below 1/RTT = %.4g/s", 1 / *a.RTTS)
}

func (a Analysis) marginText() string {
	switch {
	case a.GainMargin == nil:
		return "none: the TCP window model needs Reno flows with windows above 1.4 packets"
	case *a.GainMargin > 1:
		return fmt.Sprintf("%.3g under the TCP window model, which settles", *a.GainMargin)
	}
	return fmt.Sprintf("%.3g under the TCP window model, which oscillates below 1", *a.GainMargin)
}
