package top

import (
	"cmp"
	"net/netip"

	"github.com/remctl/remctl/internal/flows"
	"github.com/remctl/remctl/internal/product/hosts"
	"github.com/remctl/remctl/internal/product/settings"
	"github.com/remctl/remctl/internal/units"
)

// A Tally runs between two prices, so its time and memory are bounded whatever the traffic.
const (
	tallyLookups = 32 // behind NAT in each scan; the pricer's own finding serves for other flows
	tallyHosts   = 32768
	// Only thousands of rules make a table larger. Their own totals then stand in for the flows.
	tallySlots = 32768
)

// ScanInterval is how often a Tally must scan so as to miss no flow.
const ScanInterval = longestStep

// Tally finds the busiest host of one direction over many scans.
type Tally struct {
	meter   *meter
	sent    map[netip.Prefix]units.Bytes
	busiest hosts.Host
	rules   ruleTally
}

// NewTally returns a tally whose first scan only notes where the flows stand.
func NewTally(direction settings.Direction, nat *hosts.NAT) *Tally {
	t := &Tally{meter: newMeter(direction, nat), sent: map[netip.Prefix]units.Bytes{}}
	t.meter.mostLookups = tallyLookups
	return t
}

// Scan adds what the hosts have sent since the last scan.
func (t *Tally) Scan(table flows.Table, s settings.Settings) error {
	if table != nil && table.Slots() > tallySlots {
		return t.rules.scan(table, s.HostRules)
	}
	err := t.meter.scan(table, s)
	for key, a := range t.meter.active {
		if a.Bytes == 0 {
			delete(t.meter.active, key)
			continue
		}
		host := t.meter.directory.HostAt(a.address)
		if host.ID.IsValid() && (len(t.sent) < tallyHosts || t.sent[host.ID] > 0) {
			if t.sent[host.ID] += units.Bytes(a.Bytes); t.sent[host.ID] > t.sent[t.busiest.ID] {
				t.busiest = host
			}
		}
		a.Totals = flows.Totals{}
	}
	return err
}

// Busiest returns the name or else the address of the host that has sent most since Reset, and how much.
func (t *Tally) Busiest() (string, units.Bytes) {
	if !t.busiest.ID.IsValid() {
		return t.rules.busiest, t.rules.most
	}
	host := t.meter.describeHost(t.busiest)
	return cmp.Or(host.Name, host.Address), t.sent[t.busiest.ID]
}

// Reset forgets what has been sent.
func (t *Tally) Reset() {
	t.sent, t.busiest = map[netip.Prefix]units.Bytes{}, hosts.Host{}
	t.rules = ruleTally{before: t.rules.latest, latest: t.rules.latest}
}

// ruleTally finds the busiest among the hosts that have a rule of their own.
type ruleTally struct {
	before, latest map[flows.RuleID]flows.Totals
	busiest        string
	most           units.Bytes
}

func (t *ruleTally) scan(table flows.Table, text settings.HostRules) error {
	if t.latest = table.RuleTotals(); t.before == nil {
		t.before = t.latest
	}
	rules, err := text.Parse()
	for index := range rules {
		rule := &rules[index]
		id := hosts.HostID(rule)
		if sent := units.Bytes(t.latest[id].Since(t.before[id]).Bytes); sent > t.most && !rule.Each {
			t.busiest, t.most = cmp.Or(rule.Name, settings.PrefixText(rule.Addresses[0])), sent
		}
	}
	return err
}
