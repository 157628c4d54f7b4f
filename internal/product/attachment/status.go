package attachment

import (
	"errors"
	"fmt"
	"maps"
	"math"

	"github.com/remctl/remctl/internal/product/line/linereport"
	"github.com/remctl/remctl/internal/product/settings"
	"github.com/remctl/remctl/internal/product/status"
	"github.com/remctl/remctl/internal/product/system/firewall"
	"github.com/remctl/remctl/internal/product/system/proc"
	"github.com/remctl/remctl/internal/units"
	"github.com/remctl/remctl/loader"
)

// Status reports on each direction that is managed. The datapaths must be open.
// hooks is called only if the firewall matters.
func (a *Attachment) Status(hooks func() []firewall.Hook) ([]status.Status, error) {
	values, err := a.Values()
	if err != nil && !errors.Is(err, ErrNotAttached) {
		return nil, err
	}
	given := settings.Values{} // never null in JSON
	maps.Copy(given, values)
	var statuses []status.Status
	for _, d := range a.Directions() {
		if !d.exists() && !values.Shapes(d.Name) && (d.Name == settings.Egress || !a.Redirected()) {
			continue
		}
		s := status.Status{
			Interface: a.Link.Name, Direction: d.Name, State: status.Active,
			Shaper: settings.ShaperNone, Qdisc: d.Qdiscs.Root.Kind, Settings: given, Device: d.Device.Index,
		}
		if d.Datapath != nil {
			if err := a.readDatapath(&s, d, values); err != nil {
				return nil, err
			}
		}
		if d.Name == settings.Ingress {
			a.reportFirewall(&s, values, hooks)
		}
		if problem := a.Problem(d); problem != "" && s.Problem == "" {
			s.State, s.Problem = status.Stale, problem+"; "+a.remedy(values)
		}
		statuses = append(statuses, s)
	}
	return statuses, nil
}

func (a *Attachment) readDatapath(s *status.Status, d *Direction, values settings.Values) error {
	resolved, err := values.Resolve(d.Name)
	if err != nil {
		return fmt.Errorf("the stored settings are not for this release (%s); attach again", err.Error())
	}
	resolved = resolved.OnDevice(a.Link.Header())
	counters, err := d.Datapath.Counters()
	if err != nil {
		return err
	}
	for name, shaper := range LoaderShapers {
		if shaper == d.Datapath.Shaper() {
			s.Shaper, resolved.Shaper = name, name
		}
	}
	resolved.EDT = s.Shaper == settings.ShaperEDT
	update, stats := d.Datapath.Published(), d.Qdiscs.Root.Stats
	drain := update.Drain
	s.Rate, s.PacketSize = units.Rate(math.Round(float64(drain))), update.PacketSize
	report := linereport.Decode(d.Datapath.LineReport())
	s.Line = report.Describe(a.Link.Name, d.Name, &resolved, proc.Monotonic())
	if resolved.Rate > 0 {
		s.LimitBytes = resolved.LimitBytes(a.Link.Frame())
		if resolved.MinRate > 0 && report.Rate > 0 { // The limit keeps its length in time.
			s.LimitBytes, resolved.Rate = report.Rate.Bytes(resolved.Rate.Time(s.LimitBytes)), report.Rate
		}
		s.Rate = resolved.Rate
		drain = resolved.DrainRate(update.PacketSize)
	}
	s.PricerPID, s.Law, s.Phi = d.Datapath.Owner().PID, resolved.Law, resolved.Phi
	s.ECN, s.Fair, s.Marking = resolved.ECN, resolved.Fair, resolved.Marking
	s.Sharing = status.Sharing{
		Hosts: resolved.Hosts, DiffServ: resolved.DiffServ, Wash: resolved.Wash, L4S: resolved.L4S,
		Classes:    status.ClassesOf(resolved.DiffServ, counters.Classes),
		L4SPackets: counters.L4S, L4SMarked: counters.L4SMarked,
	}
	s.TargetMS = units.Milliseconds(resolved.EffectiveTarget(drain, update.PacketSize).InTime(drain, update.PacketSize))
	s.PeriodMS = units.Milliseconds(resolved.EffectivePeriod())
	if update.Expiry > proc.Monotonic() {
		s.Price, s.Probability = update.Price, update.Probability
	}
	s.BacklogBytes, s.BacklogPackets = stats.Backlog, uint32(stats.Packets(a.Link.Frame()))
	// What waits for the rate of a host or group is not the link's queue.
	backlog := stats.Backlog
	if table := d.Datapath.Flows(); table != nil && s.Shaper == settings.ShaperEDT {
		backlog = max(backlog-table.Held(), 0)
	}
	// Without a pricer, only a queue beyond the limit shows it: the datapath plans none that long.
	s.DeviceIsBottleneck = s.Shaper == settings.ShaperEDT && 2*backlog > 3*s.LimitBytes
	if update.Expiry > proc.Monotonic() && update.DeviceIsSlower {
		s.DeviceIsBottleneck = true
	}
	s.Outdated = d.Datapath.Outdated()
	s.DelayMS = units.Milliseconds(drain.Time(backlog))
	s.Packets, s.Bytes, s.Marked, s.Light = counters.Packets, counters.Bytes, counters.Marked, counters.Light
	s.Dropped, s.Policed = counters.Dropped+counters.Policed, counters.Policed
	s.Limited, s.Overflowed = counters.Limited, counters.Overflowed+uint64(stats.Drops)
	if base := d.Datapath.DropsBase(); base <= stats.Drops { // otherwise it is another qdisc by now
		s.Overflowed -= uint64(base)
	}
	return nil
}

// LoaderShapers gives the datapath's number for each shaper.
var LoaderShapers = map[settings.Shaper]loader.Shaper{
	settings.ShaperNone: loader.ShaperNone,
	settings.ShaperEDT:  loader.ShaperEDT,
	settings.ShaperHTB:  loader.ShaperHTB,
}
