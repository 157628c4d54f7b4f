// Package demo compares a bloated FIFO with REM on a private network.
package demo

import (
	"context"
	"errors"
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
	Flows int
}

// Outcome is the result of one run. Its JSON keys are a promise to scripts.
type Outcome struct {
	GoodputPct  float64    `json:"goodput_pct"`
	DelayMeanMS float64    `json:"delay_mean_ms"`
	DelayP99MS  float64    `json:"delay_p99_ms"`
	LossPct     float64    `json:"loss_pct"`
	Delays      lab.Series `json:"-"` // in ms, from the start of the flows
}

// Comparison is the result of both runs.
type Comparison struct {
	FIFO Outcome `json:"fifo"`
	REM  Outcome `json:"rem"`
}

// Run loads the link without and then with REM. It calls begin with the name of each run.
func Run(ctx context.Context, link Link, begin func(name string)) (comparison Comparison, err error) {
	begin("FIFO")
	if comparison.FIFO, err = run(ctx, link, false); err != nil {
		return comparison, err
	}
	begin("REM")
	comparison.REM, err = run(ctx, link, true)
	return comparison, err
}

func run(ctx context.Context, link Link, withREM bool) (_ Outcome, err error) {
	network, err := lab.New(lab.Config{RTTs: []time.Duration{link.RTT}, Offload: link.Rate > offloadAbove})
	if err != nil {
		return Outcome{}, err
	}
	defer func() { err = errors.Join(err, network.Close()) }()
	if err := network.Router().FIFO(lab.Out, link.Rate, link.Rate.Bytes(Buffer)); err != nil {
		return Outcome{}, err
	}
	if withREM {
		var detach func() error
		if detach, err = network.Router().REM(lab.Out, settings.Values{}); err != nil {
			return Outcome{}, err
		}
		defer func() { err = errors.Join(err, detach()) }()
	}
	flows, err := network.StartFlows(lab.TCP{ECN: true}, link.Flows, time.Second/2)
	if err != nil {
		return Outcome{}, err
	}

	bottleneck := lab.Bottleneck{Node: network.Router(), Device: lab.Out, Rate: link.Rate}
	start, err := bottleneck.Measure(ctx, warmUp)
	if err != nil {
		return Outcome{}, err
	}
	m, err := bottleneck.Measure(ctx, measured, flows)
	return Outcome{
		GoodputPct: 100 * m.Goodput(), LossPct: 100 * m.Retransmits,
		DelayMeanMS: m.Delays.Mean(), DelayP99MS: m.Delays.Quantile(0.99),
		Delays: append(start.Delays, m.Delays...),
	}, err
}
