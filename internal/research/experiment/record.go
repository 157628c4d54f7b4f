package experiment

import (
	"context"
	"errors"
	"time"

	"github.com/prometheus/procfs"

	"github.com/remctl/remctl/internal/product/manager"
	"github.com/remctl/remctl/internal/product/status"
	"github.com/remctl/remctl/internal/testnet/lab"
)

// rowInterval is the time that a row of a trace covers.
const rowInterval = 100 * time.Millisecond

// New flows start within this part of a phase.
const startsPerStep = 50

// record runs one scheme through all phases.
func (e Experiment) record(ctx context.Context, scheme Scheme) (_ trace, err error) {
	var bed testbed
	defer func() { err = errors.Join(err, bed.close()) }()
	if err := bed.build(e, scheme); err != nil {
		return nil, err
	}
	bottleneck := lab.Bottleneck{Node: bed.network.Router(), Device: lab.Out, Rate: e.rates[0]}
	last, err := bed.read()
	if err != nil {
		return nil, err
	}
	var rows trace
	start, rowsPerPhase := last.at, e.Step/rowInterval
	for phase := range e.load.phases() {
		sending := bed.enter(phase, e.Step/startsPerStep)
		for index := range rowsPerPhase {
			end := start.Add(e.Step*time.Duration(phase) + e.Step*(index+1)/rowsPerPhase)
			queue, err := bottleneck.Measure(ctx, max(time.Until(end), 1))
			if err != nil {
				return nil, err
			}
			now, err := bed.read()
			if err != nil {
				return nil, err
			}
			r := now.since(last)
			r.time, last = now.at.Sub(start).Seconds(), now
			r.addQueue(queue.Lengths)
			for _, g := range sending {
				r.addSenders(g)
			}
			rows = append(rows, r)
		}
	}
	return rows, nil
}

// reading is the counters of the bottleneck and the machine at one time.
type reading struct {
	at      time.Time
	link    status.Status
	stalled float64 // s per path
	stolen  float64 // s per CPU in which a hypervisor ran something else
}

func (t *testbed) read() (r reading, err error) {
	proc, err := procfs.NewDefaultFS()
	if err != nil {
		return r, err
	}
	stat, err := proc.Stat()
	if err != nil {
		return r, err
	}
	r.stolen = stat.CPUTotal.Steal / float64(len(stat.CPU))
	r.stalled = t.stalls.Total().Seconds() / float64(len(t.network.RTTs))
	err = t.network.Router().Manage(func(m *manager.Manager) error {
		statuses, err := m.Status(lab.Out)
		if err == nil {
			r.link = statuses[0]
		}
		return err
	})
	r.at = time.Now()
	return r, err
}

func (r reading) since(last reading) row {
	return row{
		seconds: r.at.Sub(last.at).Seconds(), stalled: r.stalled - last.stalled, stolen: r.stolen - last.stolen,
		probability: r.link.Probability,
		arrived:     float64(r.link.Packets - last.link.Packets), marked: float64(r.link.Marked - last.link.Marked),
		dropped:    float64(r.link.Dropped - last.link.Dropped),
		overflowed: float64(r.link.Overflowed - last.link.Overflowed),
	}
}

func (r *row) addQueue(lengths lab.Series) {
	r.queue, r.queueLow, r.queueHigh = lengths.Mean(), lengths.Quantile(0), lengths.Quantile(1)
	for _, length := range lengths {
		if length == 0 {
			r.empty += 1 / float64(len(lengths))
		}
	}
}

// senderCounts is the totals of a group's senders. They may wrap.
type senderCounts struct{ delivered, retransmitted, timeouts uint32 }

func (r *row) addSenders(g *group) {
	var now senderCounts
	for _, info := range g.Info() {
		now.delivered += info.Delivered - info.Dsack_dups // the kernel counts duplicates as delivered
		now.retransmitted += info.Total_retrans
		now.timeouts += uint32(info.Total_rto)
	}
	r.flows += float64(g.flows)
	r.delivered += float64(int32(now.delivered - g.counted.delivered))
	r.retransmitted += float64(int32(now.retransmitted - g.counted.retransmitted))
	r.timeouts += float64(int32(now.timeouts - g.counted.timeouts))
	g.counted = now
}
