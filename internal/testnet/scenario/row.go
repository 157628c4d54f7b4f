// Package scenario defines the links and loads that the benchmark and the simulator's tests share, and runs them.
package scenario

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/remctl/remctl/internal/product/settings"
	"github.com/remctl/remctl/internal/units"
)

// Row is a link and its load: one row of the benchmark. A light flow always runs beside the load.
type Row struct {
	Name string
	Rate units.Rate // of the shaper
	// RTTs has each host's round-trip time. The last one also holds for all further hosts.
	RTTs   []time.Duration
	Groups []Group

	Download bool // the data comes through a modem, and the shaper takes 90 % of its rate on ingress
	NAT      bool // the router masquerades
	IPv6     bool
	Offload  bool // senders make packets of up to 64 KiB
	Local    bool // the senders are on the shaper's machine

	// If DownRate is set, the line is asymmetric: incoming traffic is shaped too, as under Download, at this rate.
	DownRate units.Rate

	// If Existing is set, a FIFO of 200 ms is the bottleneck, and remctl manages it without a rate of its own.
	Existing bool
	NewRate  units.Rate // of the existing FIFO, from the start of the measurement

	Line *Varying // if set, it is the bottleneck; see Following

	Tree Tree // if set, the hosts have limits and groups; see DrawnTree

	Among    Among           // who is meant to get equal shares
	Settings settings.Values // remctl's, besides the rate
	Peers    []Contender     // who else runs this row, besides remctl and CAKE

	// Settle and Measure are the two phases' lengths; see Timing for their defaults.
	Settle, Measure time.Duration
}

// Among says between whom Jain's index is taken.
type Among int

// The choices.
const (
	AmongFlows Among = iota // bulk flows and floods
	AmongHosts
	AmongNone // the shares are meant to differ
)

// Kind is a kind of traffic.
type Kind string

// The kinds.
const (
	Bulk  Kind = ""      // TCP that sends all it can
	Flood Kind = "flood" // UDP that ignores marks and losses
	Call  Kind = "call"  // UDP in 30 bursts a second
	Web   Kind = "web"   // short transfers
)

// Group is traffic that is reported together.
type Group struct {
	Name  string
	Kind  Kind
	Host  int        // the first host that sends it
	Hosts int        // how many do; 1 by default
	Flows int        // on each host; 1 by default
	Rate  units.Rate // of each flow, unless it is Bulk

	Congestion string // cubic by default
	ECN, L4S   bool
	DSCP       uint8
	Late       bool // bulk flows that start with the measurement
	Down       bool // it comes in at the row's DownRate; it has a share of that, and none in the row's goodput
}

func (g Group) hosts() int { return max(g.Hosts, 1) }
func (g Group) flows() int { return max(g.Flows, 1) }

// isGreedy reports whether the group takes all that it can get.
func (g Group) isGreedy() bool { return g.Kind == Bulk || g.Kind == Flood }

// incoming returns the other direction of an asymmetric line.
func (r Row) incoming() Row {
	r.Download, r.Rate, r.DownRate = true, r.DownRate, 0
	return r
}

// directionOf returns the row as a group meets it.
func (r Row) directionOf(group Group) Row {
	if group.Down {
		return r.incoming()
	}
	return r
}

// paths returns the RTT of every host.
func (r Row) paths() []time.Duration {
	paths := slices.Clone(r.RTTs)
	for _, group := range r.Groups {
		for len(paths) < group.Host+group.hosts() {
			paths = append(paths, paths[len(paths)-1])
		}
	}
	return paths
}

// GreedyFlows counts the flows that take all they can get.
func (r Row) GreedyFlows() (count int) {
	for _, group := range r.Groups {
		if group.isGreedy() {
			count += group.hosts() * group.flows()
		}
	}
	return count
}

// Timing returns how long the row settles and is measured: by default 15 s or 75 RTTs, and 30 s or 200 RTTs.
func (r Row) Timing() (settle, measure time.Duration) {
	longest := slices.Max(r.RTTs)
	return cmp.Or(r.Settle, max(15*time.Second, 75*longest)), cmp.Or(r.Measure, max(30*time.Second, 200*longest))
}

// For returns the row with other timing.
func (r Row) For(settle, measure time.Duration) Row {
	r.Settle, r.Measure = settle, measure
	return r
}

// With returns the row with more settings for remctl.
func (r Row) With(values settings.Values) Row {
	merged := settings.Values{}
	maps.Copy(merged, r.Settings)
	maps.Copy(merged, values)
	r.Settings = merged
	return r
}

// Contenders returns who runs the row in the benchmark.
func (r Row) Contenders() []Contender {
	if r.Existing { // the others would replace the FIFO, which is the point of the row
		return []Contender{Remctl, FIFO}
	}
	return append([]Contender{Remctl, CAKE}, r.Peers...)
}

// Named returns the fixed or drawn row of this name.
func Named(name string) (Row, error) {
	if seed, number, isDrawn := DrawnAs(name); isDrawn {
		return Drawn(seed, number), nil
	}
	var names []string
	for _, row := range Rows() {
		if row.Name == name {
			return row, nil
		}
		names = append(names, row.Name)
	}
	return Row{}, fmt.Errorf("no row is named %q; there are drawn-SEED-NUMBER, %s", name, strings.Join(names, ", "))
}
