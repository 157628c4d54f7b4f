package experiment

import (
	"slices"

	"github.com/remctl/remctl/internal/units"
)

// merged returns the rows as one: counts are added up, and levels averaged over time.
func (t trace) merged() (sum row) {
	for _, r := range t {
		sum.time, sum.flows = r.time, r.flows
		sum.seconds += r.seconds
		sum.queue += r.queue * r.seconds
		sum.empty += r.empty * r.seconds
		sum.probability += r.probability * r.seconds
		sum.arrived += r.arrived
		sum.dropped += r.dropped
		sum.overflowed += r.overflowed
		sum.delivered += r.delivered
		sum.timeouts += r.timeouts
		sum.stalled += r.stalled
		sum.stolen += r.stolen
	}
	sum.queue /= sum.seconds
	sum.empty /= sum.seconds
	sum.probability /= sum.seconds
	return sum
}

// mergedBy merges the rows that have the same key, in the order in which the keys first appear.
func (t trace) mergedBy(key func(index int) int) (merged trace) {
	var order []int
	parts := map[int]trace{}
	for index, r := range t {
		k := key(index)
		if parts[k] == nil {
			order = append(order, k)
		}
		parts[k] = append(parts[k], r)
	}
	for _, k := range order {
		merged = append(merged, parts[k].merged())
	}
	return merged
}

// byFlows has one row for each number of flows.
func (t trace) byFlows() trace {
	return t.mergedBy(func(index int) int { return int(t[index].flows) })
}

// thinned has at most this many rows.
func (t trace) thinned(rows int) trace {
	span := (len(t) + rows - 1) / rows
	return t.mergedBy(func(index int) int { return index / span })
}

// cycle is the average of an alternating load's cycles. Its time is 0 where the load falls.
func (t trace) cycle() trace {
	phase := max(slices.IndexFunc(t, func(r row) bool { return r.flows != t[0].flows }), 1)
	cycle := t.mergedBy(func(index int) int { return index % (2 * phase) })
	for index := range cycle {
		cycle[index].time = t[index].time - t[phase-1].time
	}
	return cycle
}

// figure is a quantity in the table and the plots.
type figure struct {
	key, name, unit string
	decimals        int
	of              func(Experiment, row) float64
	reference       func(reference) map[int]string // nil if no one gives it
}

var (
	// As in the REM paper: packets delivered for the first time, over the most that the link can carry.
	goodput = figure{"goodput_pct", "goodput", "%", 1, func(e Experiment, r row) float64 {
		return 100 * float64(units.RateOf(units.Bytes(r.delivered)*e.frame, units.Seconds(r.seconds))/e.rates[0])
	}, func(r reference) map[int]string { return r.goodput }}
	queue = figure{"queue_packets", "queue", "packets", 1, func(_ Experiment, r row) float64 {
		return r.queue
	}, func(r reference) map[int]string { return r.queue }}
	loss = figure{"loss_pct", "loss", "%", 2, func(_ Experiment, r row) float64 {
		return 100 * (r.dropped + r.overflowed) / max(r.arrived, 1)
	}, func(r reference) map[int]string { return r.loss }}

	drops = figure{
		"dropped", "dropped", "packets", 0, func(_ Experiment, r row) float64 { return r.dropped }, nil,
	}
	overflows = figure{
		"overflowed", "overflowed", "packets", 0, func(_ Experiment, r row) float64 { return r.overflowed }, nil,
	}
	probability = figure{
		"probability", "probability", "", 3, func(_ Experiment, r row) float64 { return r.probability }, nil,
	}
	empty = figure{"empty_pct", "empty", "%", 1, func(_ Experiment, r row) float64 { return 100 * r.empty }, nil}
	stall = figure{
		"stall_pct", "stall", "%", 1, func(_ Experiment, r row) float64 { return 100 * r.stalled / r.seconds }, nil,
	}
	steal = figure{
		"steal_pct", "steal", "%", 1, func(_ Experiment, r row) float64 { return 100 * r.stolen / r.seconds }, nil,
	}

	figures = []figure{goodput, queue, loss, drops, overflows, probability, empty, stall, steal}
)

func (f figure) title() string {
	if f.unit == "" {
		return f.name
	}
	return f.name + " (" + f.unit + ")"
}
