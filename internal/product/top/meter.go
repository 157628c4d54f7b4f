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

	counts []flows.Count // by slot, at the last scan
	since  time.Time
	active map[flows.Key]*activity
}

// activity is what a flow has done in the interval.
type activity struct {
	key             flows.Key
	address         netip.Addr // of its host
	owner           flows.Owner
	class           flows.Class
	bytes           units.Bytes
	marked, dropped uint64
}

func newMeter(direction settings.Direction, nat *hosts.NAT) *meter {
	return &meter{
		direction: direction, directory: hosts.NewDirectory(direction, nat),
		since: time.Now(), active: map[flows.Key]*activity{},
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
	isFirst := len(m.counts) != table.Slots()
	if isFirst {
		m.counts = make([]flows.Count, table.Slots())
	}
	for slot, last := range m.counts {
		count := table.Count(slot)
		if m.counts[slot] = count; count.Hash != last.Hash || count.Bytes < last.Bytes {
			last = flows.Count{Hash: count.Hash, Class: count.Class}
		}
		if isFirst || (count.Bytes == last.Bytes && count.Dropped+count.Refused == last.Dropped+last.Refused) {
			continue
		}
		a := m.activityOf(table.Key(slot))
		a.owner, a.class = table.Owner(slot), count.Class
		a.bytes += units.Bytes(count.Bytes - last.Bytes)
		a.marked += uint64(count.Marked - last.Marked)
		a.dropped += uint64(count.Dropped - last.Dropped + count.Refused - last.Refused)
	}
	return nil
}

func (m *meter) activityOf(key flows.Key) *activity {
	a := m.active[key]
	if a == nil {
		host, _ := m.directory.HostOf(key, true)
		a = &activity{key: key, address: host.Address}
		m.active[key] = a
	}
	return a
}

// take reports on the interval that has passed, and begins the next.
func (m *meter) take(now time.Time, mostFlows int) Direction {
	report := Direction{Direction: m.direction, Limit: m.settings.Rate, Problem: m.problem, Hosts: []Host{}}
	places := map[netip.Prefix]int{}
	busiestFirst := func(a, b *activity) int {
		return cmp.Or(cmp.Compare(b.bytes, a.bytes), cmp.Compare(a.key.SourcePort, b.key.SourcePort))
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
		host.add(m.describeFlow(a, now.Sub(m.since)), a.class, mostFlows)
	}
	report.finish()
	m.since = now
	clear(m.active)
	return report
}

func whole(rate units.Rate) units.Rate { return units.Rate(math.Round(float64(rate))) }

func (m *meter) describeHost(host flows.Host) Host {
	described := Host{Limit: host.Rate, Name: m.directory.NameAt(host.Address), Flows: []Flow{}}
	if host.ID.IsValid() {
		described.Address = settings.PrefixText(host.ID)
	}
	return described
}

func (m *meter) describeFlow(a *activity, elapsed time.Duration) Flow {
	own, peer := hosts.Ends(a.key, m.direction)
	if m.settings.Hosts == settings.HostsRemote {
		own, peer = peer, own
	}
	return Flow{protocolName(a.key), a.address, own.Port(), peer.Addr(), peer.Port(), Use{
		Rate: whole(units.RateOf(a.bytes, elapsed)), FairShare: whole(a.owner.Share),
		Class: a.class.String(), Marked: a.marked, Dropped: a.dropped,
	}}
}
