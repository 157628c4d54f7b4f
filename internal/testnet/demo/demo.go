// Package demo compares a bloated FIFO with REM, for a household on a private network.
package demo

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/remctl/remctl/internal/product/settings"
	"github.com/remctl/remctl/internal/testnet/lab"
	"github.com/remctl/remctl/internal/units"
)

// The course of each of the two runs.
const (
	warmUp   = 5 * time.Second
	measured = 10 * time.Second

	// Duration is how long Run takes.
	Duration = 2 * (warmUp + measured)
	// Buffer is the FIFO's size, as in many modems.
	Buffer = 200 * time.Millisecond

	// Above this, two cores cannot carry plain packets.
	offloadAbove = 200 * units.Mbit
)

// Link is the bottleneck and its load.
type Link struct {
	Rate  units.Rate
	RTT   time.Duration
	Flows int // of TCP: one is a download, and a busy host has the rest
}

// CallRate returns the rate of the household's video call, which suits itself to a slow link.
func (l Link) CallRate() units.Rate { return min(units.Mbit, l.Rate/10) }

// The household's hosts.
const (
	caller = iota
	downloader
	busyHost
	hosts
)

// Outcome is the result of one run. Its JSON keys are a promise to scripts.
type Outcome struct {
	GoodputPct  float64    `json:"goodput_pct"`
	DelayMeanMS float64    `json:"delay_mean_ms"`
	DelayP99MS  float64    `json:"delay_p99_ms"`
	LossPct     float64    `json:"loss_pct"`
	Delays      lab.Series `json:"-"` // in ms, from the start of the flows

	CallDelayMS float64 `json:"call_delay_ms"`
	CallLossPct float64 `json:"call_loss_pct"`
	DownloadPct float64 `json:"download_pct"`
	BusyHostPct float64 `json:"busy_host_pct"`
}

// Comparison is the result of both runs.
type Comparison struct {
	FIFO Outcome `json:"fifo"`
	REM  Outcome `json:"rem"`
	Link Link    `json:"-"`
}

// Run loads the link without and then with REM. It calls begin with the name of each run.
func Run(ctx context.Context, link Link, begin func(name string)) (comparison Comparison, err error) {
	comparison.Link = link
	begin("FIFO")
	if comparison.FIFO, err = run(ctx, link, false); err != nil {
		return comparison, err
	}
	begin("REM")
	comparison.REM, err = run(ctx, link, true)
	return comparison, err
}

func run(ctx context.Context, link Link, withREM bool) (_ Outcome, err error) {
	rtts := slices.Repeat([]time.Duration{link.RTT}, hosts)
	network, err := lab.New(lab.Config{RTTs: rtts, Offload: link.Rate > offloadAbove})
	if err != nil {
		return Outcome{}, err
	}
	defer func() { err = errors.Join(err, network.Close()) }()
	if withREM {
		var detach func() error
		values := settings.Values{settings.Rate: fmt.Sprintf("%.0fbit", float64(link.Rate))}
		if detach, err = network.Router().REM(lab.Out, values); err != nil {
			return Outcome{}, err
		}
		defer func() { err = errors.Join(err, detach()) }()
	} else if err := network.Router().FIFO(lab.Out, link.Rate, link.Rate.Bytes(Buffer)); err != nil {
		return Outcome{}, err
	}
	return measure(ctx, network, link)
}

func measure(ctx context.Context, network *lab.Network, link Link) (Outcome, error) {
	call, callErr := network.StartStream(lab.Call(lab.Route{Path: caller}, link.CallRate()))
	download, downloadErr := network.ConnectFlows(lab.TCP{Route: lab.Route{Path: downloader}, ECN: true}, 1)
	many, manyErr := network.ConnectFlows(lab.TCP{Route: lab.Route{Path: busyHost}, ECN: true}, link.Flows-1)
	if err := errors.Join(callErr, downloadErr, manyErr); err != nil {
		return Outcome{}, err
	}
	download.Send(0)
	many.Send(time.Second / 2)

	bottleneck := lab.Bottleneck{Node: network.Router(), Device: lab.Out, Rate: link.Rate}
	start, err := bottleneck.Measure(ctx, warmUp)
	if err != nil {
		return Outcome{}, err
	}
	call.Take()
	m, err := bottleneck.Measure(ctx, measured, download, many)
	if err != nil {
		return Outcome{}, err
	}
	heard := call.Take()
	if len(m.Goodputs) == 0 {
		return Outcome{}, errors.New("the flows have stopped; try a lower rate, or fewer flows")
	}
	return Outcome{
		GoodputPct: 100 * (m.Goodput() + float64(units.RateOf(heard.Bytes, m.Elapsed)/link.Rate)),
		LossPct:    100 * m.Retransmits, Delays: append(start.Delays, m.Delays...),
		DelayMeanMS: m.Delays.Mean(), DelayP99MS: m.Delays.Quantile(0.99),
		CallDelayMS: heard.Delays.Sum() / float64(max(heard.Received, 1)), CallLossPct: 100 * heard.Loss(),
		DownloadPct: 100 * m.Goodputs[0], BusyHostPct: 100 * m.Goodputs[1:].Sum(),
	}, nil
}
