package demo

import (
	"fmt"
	"io"
	"math"

	"github.com/remctl/remctl/internal/product/show/chart"
)

const (
	chartWidth  = 32
	chartHeight = 8
)

// Print writes the two outcomes side by side.
func (c Comparison) Print(to io.Writer) {
	fifo, rem := c.FIFO, c.REM
	fmt.Fprintf(to, "\n%-24s %10s %10s\n", "", "FIFO", "REM")
	row := func(label, format string, left, right float64) {
		fmt.Fprintf(to, "%-24s %10s %10s\n", label, fmt.Sprintf(format, left), fmt.Sprintf(format, right))
	}
	row("goodput", "%.1f %% ", fifo.GoodputPct, rem.GoodputPct)
	row("queueing delay, mean", "%.1f ms", fifo.DelayMeanMS, rem.DelayMeanMS)
	row("queueing delay, 99 %", "%.1f ms", fifo.DelayP99MS, rem.DelayP99MS)
	row("loss", "%.2f %% ", fifo.LossPct, rem.LossPct)
	fmt.Fprintln(to)
	row("the call's delay", "%.1f ms", fifo.CallDelayMS, rem.CallDelayMS)
	row("the call's loss", "%.2f %% ", fifo.CallLossPct, rem.CallLossPct)
	row("host with one download", "%.1f %% ", fifo.DownloadPct, rem.DownloadPct)
	if others := c.Link.Flows - 1; others > 0 {
		row(fmt.Sprintf("host with %d", others), "%.1f %% ", fifo.BusyHostPct, rem.BusyHostPct)
	}

	top := math.Ceil(max(fifo.Delays.Quantile(1), rem.Delays.Quantile(1))/10-0.1) * 10
	left := chart.Columns(fifo.Delays, chartWidth, chartHeight, top)
	right := chart.Columns(rem.Delays, chartWidth, chartHeight, top)
	fmt.Fprintf(to, "\nQueueing delay over %.0f s (the figures are from the last %.0f)\n",
		(warmUp + measured).Seconds(), measured.Seconds())
	fmt.Fprintf(to, "%8s%-*s  %s\n", "", chartWidth, "FIFO", "REM")
	labels := map[int]string{0: fmt.Sprintf("%.0f ms", top), chartHeight - 1: "0"}
	for line := range chartHeight {
		fmt.Fprintf(to, "%6s │%s │%s\n", labels[line], left[line], right[line])
	}
	if rem.DelayMeanMS > 0 && fifo.GoodputPct > 0 {
		fmt.Fprintf(to, "\nThe FIFO's delay is %.1f times REM's, and REM keeps %.1f %% of its goodput.\n",
			fifo.DelayMeanMS/rem.DelayMeanMS, 100*rem.GoodputPct/fifo.GoodputPct)
	}
}
