package scenario

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/remctl/remctl/internal/testnet/lab"
	"github.com/remctl/remctl/internal/units"
)

// The light flow sends small packets, as a game or a voice call does.
const (
	light      Kind        = "light"
	lightFrame units.Bytes = 100
)

// sampleInterval is the time between looks at TCP's RTT. It shares no small multiple with a pricer's period.
const sampleInterval = 47300 * time.Microsecond

// Testbed is a row whose network is built and whose contender is installed.
type Testbed struct {
	Network *lab.Network
	Shaper  *lab.Namespace // the node whose Out device has the contender

	row       Row
	contender Contender
	remove    func() error
	steady    func() error // ends the changes of a varying line
	groups    []*traffic   // the light flow is the last
	trace     *tracer
}

// Run builds the row, lets it settle and measures it.
func (r Row) Run(ctx context.Context, contender Contender) (_ Result, err error) {
	testbed, err := r.Build(contender)
	if err != nil {
		return Result{}, err
	}
	defer func() { err = errors.Join(err, testbed.Close()) }()
	return testbed.Run(ctx)
}

// network puts a wire 5 % faster than the shaper behind it, or a modem before it.
func (r Row) network() lab.Config {
	if r.Line != nil {
		return r.Line.network(r)
	}
	config := lab.Config{RTTs: r.paths(), Offload: r.Offload, NAT: r.NAT}
	if r.Download {
		config.Down = lab.Line{Rate: r.Rate / 0.9, Buffer: 500 * ms}
	} else {
		config.Up = lab.Line{Rate: r.Rate * 1.05}
	}
	if r.DownRate > 0 {
		config.Down = r.incoming().network().Down
	}
	return config
}

// Build makes the row's network. No traffic flows yet.
func (r Row) Build(contender Contender) (*Testbed, error) {
	network, err := lab.New(r.network())
	if err != nil {
		return nil, err
	}
	t := &Testbed{Network: network, Shaper: network.Router(), row: r, contender: contender}
	if r.Local {
		t.Shaper = network.Sender()
	}
	if t.remove, err = contender.Install(t.Shaper, r); err != nil {
		return nil, errors.Join(err, network.Close())
	}
	t.steady = r.Line.vary(network.Wire, r.Download)
	return t, nil
}

// Close removes the contender and the network.
func (t *Testbed) Close() error { return errors.Join(t.steady(), t.remove(), t.Network.Close()) }

// Run starts the traffic, lets it settle and measures it. The traffic goes on, so Measure may follow.
func (t *Testbed) Run(ctx context.Context) (Result, error) {
	settle, measure := t.row.Timing()
	// About 50 packets a second, and more on a short row, so that one lost packet is under 0.1 %.
	lightRate := max(40.3*units.Kbit, units.RateOf(1201*lightFrame, measure))
	lightRate = min(lightRate, max(t.row.Rate/500, 40.3*units.Kbit))
	for _, group := range append(slices.Clone(t.row.Groups), Group{Name: "light", Kind: light, Rate: lightRate}) {
		connected, err := t.row.connect(t.Network, group)
		if err != nil {
			return Result{}, err
		}
		t.groups = append(t.groups, connected)
	}
	if err := t.start(false); err != nil {
		return Result{}, err
	}
	if t.trace == nil {
		if err := lab.Sleep(ctx, settle); err != nil {
			return Result{}, err
		}
	} else if _, err := t.Measure(ctx, settle); err != nil {
		return Result{}, err
	}
	if err := t.start(true); err != nil {
		return Result{}, err
	}
	if t.row.NewRate > 0 {
		if err := t.Shaper.FIFO(lab.Out, t.row.NewRate, t.row.Rate.Bytes(buffer)); err != nil {
			return Result{}, err
		}
		t.row.Rate = t.row.NewRate
		// For one RTT the ACKs still tell of the old rate.
		if err := lab.Sleep(ctx, slices.Max(t.row.RTTs)); err != nil {
			return Result{}, err
		}
	}
	return t.Measure(ctx, measure)
}

func (t *Testbed) start(late bool) error {
	for _, group := range t.groups {
		if group.Late == late {
			if err := t.row.start(t.Network, group); err != nil {
				return err
			}
		}
	}
	return nil
}

// Measure watches the traffic that Run started for some more time.
func (t *Testbed) Measure(ctx context.Context, duration time.Duration) (Result, error) {
	start := time.Now()
	for _, group := range t.groups {
		group.collect()
		group.tally = tally{}
	}
	t.trace.restart(t.groups)
	// A short row is sampled more often, so that its 99th percentile has enough samples too.
	interval := min(sampleInterval, duration/211)
	if t.trace != nil {
		interval = min(interval, t.trace.interval)
	}
	for left := duration; left > 0; left = duration - time.Since(start) {
		if err := lab.Sleep(ctx, min(interval, left)); err != nil {
			return Result{}, err
		}
		for _, group := range t.groups {
			group.sampleRTTs()
		}
		if err := t.trace.step(t); err != nil {
			return Result{}, err
		}
	}
	// Collecting takes a little time for each flow, as it did at the start, so each is measured equally long.
	elapsed := time.Since(start)
	for _, group := range t.groups {
		group.collect()
	}
	return t.result(elapsed), nil
}
