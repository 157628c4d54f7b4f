package top

import (
	"cmp"
	"maps"
	"math"
	"net/netip"
	"slices"
	"time"

	"github.com/remctl/remctl/internal/flows"
	"github.com/remctl/remctl/internal/product/hosts"
	"github.com/remctl/remctl/internal/product/settings"
	"github.com/remctl/remctl/internal/units"
)

// meter turns the running totals of one direction's table into what its flows did in an interval.
// It finds the hosts for itself, because the pricer looks behind NAT only for large flows.
type meter struct {
	direction settings.Direction
	directory *hosts.Directory
	settings  settings.Settings
	problem   string

	counts   []flows.Count // by slot, at the last scan
	versions flows.Versions
	since    time.Time
	active   map[flows.Key]*activity

	// A rule's totals include the flows that found no slot, or lost theirs between two scans.
	ruleTotals, byRule map[flows.RuleID]flows.Totals // at the last scan, and in the interval

	lookups, mostLookups int // behind NAT, in one scan; 0 sets no bound
	learnt               int // devices, under the same bound
}

// activity is what a flow has done in the interval.
type activity struct {
	key     flows.Key
	address netip.Addr // of its host
	isFinal bool       // the address needs no look behind NAT any more
	owner   flows.Owner
	class   flows.Class
	flows.Totals
	waited time.Duration
}

func newMeter(direction settings.Direction, nat *hosts.NAT) *meter {
	return &meter{
		direction: direction, directory: hosts.NewDirectory(direction, nat),
		since: time.Now(), active: map[flows.Key]*activity{}, byRule: map[flows.RuleID]flows.Totals{},
	}
}

// scan adds what the flows have sent since the last scan.
func (m *meter) scan(table flows.Table, s settings.Settings) error {
	switch m.settings, m.problem = s, ""; {
	case table == nil:
		m.counts, m.problem = nil, "an earlier release attached it; attach it again, or restart the service"
		return nil
	case !s.Fair:
		m.counts, m.problem = nil, "fair=false keeps no account of flows"
		return nil
	case s.Hosts == settings.HostsNone:
		s.Hosts = settings.HostsLocal // the question is the same, however the link is shared
	}
	if err := m.directory.Configure(&s); err != nil {
		return err
	}
	if m.mostLookups == 0 {
		m.directory.AwaitNames()
	}
	now, isFirst := time.Now(), len(m.counts) != table.Slots()
	if isFirst {
		m.counts, m.versions = make([]flows.Count, table.Slots()), nil
	}
	m.lookups, m.learnt = 0, 0
	for slot := range table.Changed(&m.versions) {
		count, last := table.Count(slot), m.counts[slot]
		m.counts[slot] = count
		// A flow that lost its slot may be back in the same one, with new totals.
		if count.Hash != last.Hash || count.Waited < last.Waited || count.Since(last.Totals) == count.Totals {
			last = flows.Count{}
		}
		growth := count.Since(last.Totals)
		if isFirst || growth == (flows.Totals{}) {
			continue
		}
		a := m.activityOf(table.Key(slot))
		a.owner, a.class = table.Owner(slot), count.Class
		if a.owner.IsOuter || (!a.isFinal && a.owner.Address.IsValid()) {
			a.address = a.owner.Address
		}
		m.learnDevice(table, a.address, now)
		a.Totals, a.waited = a.Plus(growth), a.waited+count.Waited-last.Waited
	}
	return nil
}

// learnDevice keeps an answer for longer where the lookups are bounded.
func (m *meter) learnDevice(table flows.Table, address netip.Addr, now time.Time) {
	if m.mostLookups == 0 {
		m.directory.Learn(table, address, now, time.Second)
	} else if m.learnt < m.mostLookups && m.directory.Learn(table, address, now, 30*time.Second) {
		m.learnt++
	}
}

// scanRules adds what the hosts that have rules have sent since the last call.
func (m *meter) scanRules(table flows.Table) {
	earlier := m.ruleTotals
	m.ruleTotals = table.RuleTotals()
	for id, before := range earlier {
		if growth := m.ruleTotals[id].Since(before); growth != (flows.Totals{}) {
			m.byRule[id] = m.byRule[id].Plus(growth)
		}
	}
}

func (m *meter) activityOf(key flows.Key) *activity {
	a := m.active[key]
	if a == nil {
		m.lookups++
		a = &activity{key: key, isFinal: m.mostLookups == 0 || m.lookups <= m.mostLookups}
		if a.isFinal {
			a.address = m.directory.AddressOf(key)
		}
		m.active[key] = a
	}
	return a
}

// take reports on the interval that has passed, and begins the next. If only is a name, it lists those hosts alone.
func (m *meter) take(now time.Time, mostFlows int, only string) Direction {
	report := Direction{Direction: m.direction, Limit: m.settings.Rate, Problem: m.problem, Hosts: []Host{}}
	places := map[netip.Prefix]int{}
	busiestFirst := func(a, b *activity) int {
		return cmp.Or(cmp.Compare(b.Bytes, a.Bytes), cmp.Compare(a.key.SourcePort, b.key.SourcePort))
	}
	var selection hosts.Selection
	if only != "" {
		selection, _ = m.directory.Select(only) // a rule that has gone may come back
	}
	for _, a := range slices.SortedFunc(maps.Values(m.active), busiestFirst) {
		party := m.directory.HostAt(a.address)
		if _, found := places[party.ID]; !found {
			places[party.ID], report.Hosts = len(report.Hosts), append(report.Hosts, m.describeHost(party))
		}
		host := &report.Hosts[places[party.ID]]
		if host.FairShare == 0 && a.owner.Address == a.address {
			host.FairShare = whole(a.owner.HostShare)
		}
		host.isSelected = host.isSelected || (only != "" && selection.Has(party))
		host.add(m.describeFlow(a, now.Sub(m.since)), a.class, mostFlows)
		if totals, isCounted := m.byRule[party.Rule]; isCounted {
			host.Rate = whole(units.RateOf(units.Bytes(totals.Bytes), now.Sub(m.since)))
			host.Marked, host.Dropped = totals.Marked, totals.Dropped
		}
	}
	report.finish()
	if only != "" {
		report.keepSelected(only, selection.Rate)
	}
	m.since = now
	clear(m.byRule)
	clear(m.active)
	return report
}

func whole(rate units.Rate) units.Rate { return units.Rate(math.Round(float64(rate))) }

func (m *meter) describeHost(host hosts.Host) Host {
	described := Host{Limit: host.Rate, Name: host.Label(), Group: host.Group, Flows: []Flow{}}
	if host.ID.IsValid() {
		described.Address = settings.PrefixText(host.ID)
	}
	if host.MAC != (flows.MAC{}) && host.ID.IsSingleIP() {
		described.MAC = host.MAC.String()
	}
	return described
}

func (m *meter) describeFlow(a *activity, elapsed time.Duration) Flow {
	own, peer := hosts.Ends(a.key, m.direction)
	if m.settings.Hosts == settings.HostsRemote {
		own, peer = peer, own
	}
	return Flow{protocolName(a.key), a.address, own.Port(), peer.Addr(), peer.Port(), Use{
		Rate: whole(units.RateOf(units.Bytes(a.Bytes), elapsed)), FairShare: whole(a.owner.Share),
		Class: a.class.String(), Marked: a.Marked, Dropped: a.Dropped,
		DelayMS: meanMS(a.waited, a.Packets), waited: a.waited, packets: a.Packets,
	}}
}
