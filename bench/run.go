package main

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/remctl/remctl/internal/testnet/lab"
	"github.com/remctl/remctl/internal/units"
)

// result is one run of one contender in one scenario.
type result struct {
	Scenario, Contender string

	GoodputPct    float64 // beside a flood: of the flows' fair share. With short transfers: all that the link sent
	DelayMS       float64 // mean wait in the queue; beside a flood, mostly the flood's
	ExtraRTTMS    float64 // the bulk flows' own RTT, less the path's
	LightDelayMS  float64
	LightLossPct  float64
	RetransmitPct float64
	Fairness      float64
	SettleS       float64 `json:",omitempty"`
	TransferMS    float64 `json:",omitempty"` // median
}

func (r result) String() string {
	return fmt.Sprintf("%-15s %-8s goodput %5.1f %%, delay %5.1f ms, RTT +%5.1f ms, light %5.2f ms %4.1f %%, retransmits %4.1f %%, fairness %.2f, settles in %.1f s, transfers %.0f ms",
		r.Scenario, r.Contender, r.GoodputPct, r.DelayMS, r.ExtraRTTMS, r.LightDelayMS, r.LightLossPct, r.RetransmitPct, r.Fairness, r.SettleS, r.TransferMS)
}

// call is the light flow: 50 small packets a second.
var call = lab.UDP{Rate: 40 * units.Kbit, Frame: 100}

// load is a scenario's running traffic.
type load struct {
	network *lab.Network
	flows   []*lab.Flows
	light   *lab.Stream
	web     *lab.Web
}

func (s scenario) run(ctx context.Context, c contender) (_ result, err error) {
	network, err := lab.New(lab.Config{RTTs: s.rtts, Offload: s.offload})
	if err != nil {
		return result{}, err
	}
	defer func() { err = errors.Join(err, network.Close()) }()
	bottleneck := lab.Bottleneck{Node: network.Router(), Device: lab.Out, Rate: s.rate, Interval: 23 * ms}
	if s.local {
		bottleneck.Node = network.Sender()
	}
	remove, err := c.install(bottleneck.Node, s)
	if err != nil {
		return result{}, err
	}
	defer func() { err = errors.Join(err, remove()) }()

	l := &load{network: network}
	warmUp, measured := s.timing()
	if err := errors.Join(s.start(l), lab.Sleep(ctx, warmUp)); err != nil {
		return result{}, err
	}
	if err := s.step(l, &bottleneck); err != nil {
		return result{}, err
	}
	l.light.Take()
	if l.web != nil {
		l.web.Take()
	}
	m, err := bottleneck.Measure(ctx, measured, l.flows...)
	return s.judge(c, l, m, bottleneck.Rate), err
}

func (s scenario) tcp(path int) lab.TCP {
	return lab.TCP{Route: lab.Route{Path: path}, Congestion: s.congestion, ECN: s.ecn}
}

func (s scenario) start(l *load) (err error) {
	for path := range s.rtts {
		if err := l.addFlows(s.tcp(path), s.flows); err != nil {
			return err
		}
	}
	if s.web > 0 {
		if l.web, err = l.network.StartWeb(s.tcp(0), s.rate*units.Rate(s.web), 1); err != nil {
			return err
		}
	}
	if s.flood > 0 {
		if _, err := l.network.StartStream(lab.UDP{Rate: s.rate * units.Rate(s.flood), ECT: s.ecn}); err != nil {
			return err
		}
	}
	l.light, err = l.network.StartStream(call)
	return err
}

func (l *load) addFlows(tcp lab.TCP, count int) error {
	flows, err := l.network.StartFlows(tcp, count, 200*ms)
	l.flows = append(l.flows, flows)
	return err
}

func (s scenario) step(l *load, bottleneck *lab.Bottleneck) error {
	if s.moreFlows > 0 {
		return l.addFlows(s.tcp(0), s.moreFlows)
	}
	if s.newRate > 0 {
		bottleneck.Rate = s.newRate
		return bottleneck.Node.FIFO(lab.Out, s.newRate, s.rate.Bytes(buffer))
	}
	return nil
}

func (s scenario) judge(c contender, l *load, m lab.Measurement, rate units.Rate) result {
	light := l.light.Take()
	r := result{
		Scenario: s.name, Contender: c.name,
		GoodputPct: 100 * m.Goodput() * float64(rate/(rate-call.Rate)),
		DelayMS:    m.Delays.Mean(), ExtraRTTMS: m.ExtraRTTs.Mean(),
		LightLossPct: 100, RetransmitPct: 100 * m.Retransmits,
	}
	if light.Received > 0 {
		r.LightDelayMS, r.LightLossPct = light.Delays.Mean(), 100*light.Loss()
	}
	if m.Goodput() > 0 {
		r.Fairness = m.Goodputs.Fairness()
	}
	if s.flood > 0 {
		r.GoodputPct *= float64(s.flows+1) / float64(s.flows)
	}
	if l.web != nil {
		r.GoodputPct = 100 * float64(m.Sent/rate)
		r.TransferMS = append(l.web.Take(), units.Milliseconds(m.Elapsed)).Quantile(0.5) // never empty
	}
	if s.hasStep() {
		r.SettleS = settling(m, 2*5*ms).Seconds()
	}
	return r
}

// settling returns when the delay, averaged over half a second, was last above limit.
func settling(m lab.Measurement, limit time.Duration) time.Duration {
	const window = 0.5
	for end, start := len(m.Times), len(m.Times)-1; start >= 0; start-- {
		for m.Times[end-1] > m.Times[start]+window {
			end--
		}
		if end < len(m.Times) && m.Delays[start:end].Mean() > units.Milliseconds(limit) {
			return units.Seconds(m.Times[start] + window/2)
		}
	}
	return 0
}
