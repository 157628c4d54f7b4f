// Package top shows which hosts and flows use a link.
package top

import (
	"cmp"
	"math"
	"net/netip"
	"slices"
	"strconv"
	"time"

	"golang.org/x/sys/unix"

	"github.com/remctl/remctl/internal/flows"
	"github.com/remctl/remctl/internal/product/settings"
	"github.com/remctl/remctl/internal/units"
)

// Report is what an interface carried in one interval. Its JSON keys, and those below it, are a promise to scripts.
type Report struct {
	Time       time.Time   `json:"time"`
	Interface  string      `json:"interface"`
	IntervalMS float64     `json:"interval_ms"`
	Directions []Direction `json:"directions"`
}

// Direction is the hosts of one direction, busiest first.
type Direction struct {
	Direction settings.Direction `json:"direction"`
	Rate      units.Rate         `json:"rate_bps"`
	Limit     units.Rate         `json:"limit_bps,omitempty"` // the shaper's
	Problem   string             `json:"problem,omitempty"`   // why no hosts can be shown
	Selected  *Selected          `json:"selected,omitempty"`
	Hosts     []Host             `json:"hosts"`
}

// Selected is the sum of the hosts that were asked for.
type Selected struct {
	Name    string     `json:"name"`
	Rate    units.Rate `json:"rate_bps"`
	Limit   units.Rate `json:"limit_bps,omitempty"`
	DelayMS float64    `json:"delay_ms"`
}

// Use is what a host or a flow was let through, and what it was told.
type Use struct {
	Rate      units.Rate `json:"rate_bps"`
	SharePct  float64    `json:"share_pct"`      // of the direction's traffic
	FairShare units.Rate `json:"fair_share_bps"` // what it may send while the same flows are busy
	Class     string     `json:"class"`          // for a host, that of most of its traffic
	Marked    uint64     `json:"marked"`
	Dropped   uint64     `json:"dropped"`
	DelayMS   float64    `json:"delay_ms"` // the mean of the waits that were planned for its packets

	waited  time.Duration
	packets uint64
}

// include adds another's traffic.
func (u *Use) include(other Use) {
	u.Rate, u.Marked, u.Dropped = u.Rate+other.Rate, u.Marked+other.Marked, u.Dropped+other.Dropped
	u.waited, u.packets = u.waited+other.waited, u.packets+other.packets
	u.DelayMS = meanMS(u.waited, u.packets)
}

func meanMS(waited time.Duration, packets uint64) float64 {
	return units.Milliseconds((waited / time.Duration(max(packets, 1))).Round(time.Microsecond))
}

// Host is one party to the link.
type Host struct {
	Address string     `json:"address"` // or the first of its rule; empty for what is not IP
	MAC     string     `json:"mac,omitempty"`
	Name    string     `json:"name,omitempty"`
	Group   string     `json:"group,omitempty"`
	Limit   units.Rate `json:"limit_bps,omitempty"`
	Use
	FlowCount int    `json:"flow_count"`
	Flows     []Flow `json:"flows"` // the busiest

	byClass    [flows.Classes]units.Rate
	isSelected bool
}

// Flow is one flow of a host. The host's port is the one on the wire, which NAT may have changed.
type Flow struct {
	Protocol    string     `json:"protocol"`
	Address     netip.Addr `json:"address"`
	Port        uint16     `json:"port"`
	PeerAddress netip.Addr `json:"peer_address"`
	PeerPort    uint16     `json:"peer_port"`
	Use
}

var protocolNames = map[uint8]string{
	unix.IPPROTO_TCP: "tcp", unix.IPPROTO_UDP: "udp", unix.IPPROTO_ICMP: "icmp", unix.IPPROTO_ICMPV6: "icmpv6",
	unix.IPPROTO_ESP: "esp", unix.IPPROTO_AH: "ah", unix.IPPROTO_GRE: "gre", unix.IPPROTO_SCTP: "sctp",
}

func protocolName(key flows.Key) string {
	if !key.Source.IsValid() {
		return "other"
	}
	return cmp.Or(protocolNames[key.Protocol], strconv.Itoa(int(key.Protocol)))
}

// add takes a flow that is no busier than those before it.
func (h *Host) add(flow Flow, class flows.Class, mostFlows int) {
	h.include(flow.Use)
	h.byClass[class] += flow.Rate
	if h.FlowCount++; len(h.Flows) < mostFlows {
		h.Flows = append(h.Flows, flow)
	}
}

// finish works out the shares, and puts the busiest host first.
func (d *Direction) finish() {
	for _, host := range d.Hosts {
		d.Rate += host.Rate
	}
	share := func(use *Use) { use.SharePct = math.Round(1000*float64(use.Rate/max(d.Rate, 1))) / 10 }
	for i := range d.Hosts {
		host := &d.Hosts[i]
		host.Class = flows.Class(slices.Index(host.byClass[:], slices.Max(host.byClass[:]))).String()
		share(&host.Use)
		for j := range host.Flows {
			share(&host.Flows[j].Use)
		}
	}
	slices.SortFunc(d.Hosts, func(a, b Host) int {
		return cmp.Or(cmp.Compare(b.Rate, a.Rate), cmp.Compare(a.Address, b.Address))
	})
}

// keepSelected leaves out the other hosts, and adds up these.
func (d *Direction) keepSelected(name string, limit units.Rate) {
	d.Hosts = slices.DeleteFunc(d.Hosts, func(host Host) bool { return !host.isSelected })
	sum := sumOf(d.Hosts)
	d.Selected = &Selected{Name: name, Rate: sum.Rate, Limit: limit, DelayMS: sum.DelayMS}
}

func sumOf(hosts []Host) (sum Use) {
	for _, host := range hosts {
		sum.include(host.Use)
	}
	return sum
}
