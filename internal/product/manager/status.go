package manager

import (
	"errors"
	"fmt"
	"maps"
	"math"

	"github.com/remctl/remctl/internal/product/settings"
	"github.com/remctl/remctl/internal/units"
	"github.com/remctl/remctl/tcctl"
)

// State says whether REM is at work.
type State string

// The states.
const (
	Active State = "active"
	Stale  State = "stale"
)

// Status describes one direction of one interface. Its JSON keys are a promise to scripts.
type Status struct {
	Interface string             `json:"interface"`
	Direction settings.Direction `json:"direction"`
	State     State              `json:"state"`
	Problem   string             `json:"problem,omitempty"` // why it is stale, and the remedy
	PricerPID uint32             `json:"pricer_pid"`

	Law        string           `json:"law"`
	Shaper     settings.Shaper  `json:"shaper"`
	Qdisc      string           `json:"qdisc"`
	Rate       units.Rate       `json:"rate_bps"` // the shaper's, or else as measured
	TargetMS   float64          `json:"target_ms"`
	PeriodMS   float64          `json:"period_ms"`
	Phi        float64          `json:"phi"`
	ECN        bool             `json:"ecn"`
	Fair       bool             `json:"fair"`
	Marking    settings.Marking `json:"marking"`
	LimitBytes units.Bytes      `json:"limit_bytes"`
	Settings   settings.Values  `json:"settings"` // as given

	Price          float64     `json:"price"`
	Probability    float64     `json:"probability"`
	BacklogBytes   units.Bytes `json:"backlog_bytes"`
	BacklogPackets uint32      `json:"backlog_packets"`
	DelayMS        float64     `json:"delay_ms"`

	Packets    uint64 `json:"packets"`
	Bytes      uint64 `json:"bytes"`
	Marked     uint64 `json:"marked"`
	Dropped    uint64 `json:"dropped"` // early, Policed included
	Overflowed uint64 `json:"overflowed"`
	Policed    uint64 `json:"policed"`
	Light      uint64 `json:"light"`

	PacketSize units.Bytes `json:"-"` // as measured
}

// Status reports on one interface, or returns ErrNotAttached.
func (m *Manager) Status(name string) ([]Status, error) {
	link, err := m.linkNamed(name)
	if errors.Is(err, tcctl.ErrNoLink) {
		err = fmt.Errorf("%w: %w", ErrNotAttached, err)
	}
	if err != nil {
		return nil, about(name, err)
	}
	statuses, err := m.status(link, nil)
	if err == nil && len(statuses) == 0 {
		err = fmt.Errorf("%w; `remctl attach %s` starts REM on it", ErrNotAttached, Argument(name))
	}
	return statuses, about(name, err)
}

// StatusAll reports on every managed interface. It returns those it can read along with any error.
func (m *Manager) StatusAll() ([]Status, error) {
	links, _, qdiscs, err := m.managed()
	var all []Status
	for _, link := range links {
		statuses, linkErr := m.status(link, qdiscs)
		if errors.Is(linkErr, errPrivilege) {
			return nil, linkErr
		}
		all, err = append(all, statuses...), errors.Join(err, about(link.Name, linkErr))
	}
	return all, err
}

func (m *Manager) status(link tcctl.Link, qdiscs map[int]tcctl.Qdiscs) ([]Status, error) {
	a, err := m.open(link, qdiscs)
	if err != nil {
		if CheckPrivilege() != nil {
			return nil, errPrivilege
		}
		return nil, err
	}
	defer a.close()
	values, err := a.values()
	if err != nil && !errors.Is(err, ErrNotAttached) {
		return nil, err
	}
	given := settings.Values{} // never null in JSON
	maps.Copy(given, values)
	var statuses []Status
	for _, l := range a.lanes() {
		if !l.exists() && !values.Shapes(l.direction) && (l.direction == settings.Egress || !a.redirected()) {
			continue
		}
		status := Status{Interface: link.Name, Direction: l.direction, State: Active, Shaper: settings.ShaperNone, Qdisc: l.qdiscs.Root.Kind, Settings: given}
		if l.datapath != nil {
			if err := status.read(a, l, values); err != nil {
				return nil, err
			}
		}
		if problem := a.problem(l); problem != "" {
			status.State, status.Problem = Stale, problem+"; "+a.remedy(values)
		}
		statuses = append(statuses, status)
	}
	return statuses, nil
}

func (s *Status) read(a *attachment, l *lane, values settings.Values) error {
	resolved, err := values.Resolve(l.direction)
	if err != nil {
		return fmt.Errorf("the stored settings are not for this release (%s); attach again", err.Error())
	}
	counters, err := l.datapath.Counters()
	if err != nil {
		return err
	}
	for name, shaper := range loaderShapers {
		if shaper == l.datapath.Shaper() {
			s.Shaper = name
		}
	}
	quote, stats := l.datapath.Published(), l.qdiscs.Root.Stats
	drain := quote.Drain
	s.Rate, s.PacketSize = units.Rate(math.Round(float64(drain))), quote.PacketSize
	if resolved.Rate > 0 {
		s.Rate, s.LimitBytes = resolved.Rate, resolved.LimitBytes(a.link.Frame())
		drain = resolved.DrainRate(quote.PacketSize)
	}
	s.PricerPID, s.Law, s.Phi = l.datapath.Owner().PID, resolved.Law, resolved.Phi
	s.ECN, s.Fair, s.Marking = resolved.ECN, resolved.Fair, resolved.Marking
	s.TargetMS = units.Milliseconds(resolved.EffectiveTarget(drain, quote.PacketSize).InTime(drain, quote.PacketSize))
	s.PeriodMS = units.Milliseconds(resolved.EffectivePeriod())
	if quote.Expiry > monotonic() {
		s.Price, s.Probability = quote.Price, quote.Probability
	}
	s.BacklogBytes, s.BacklogPackets = stats.Backlog, uint32(stats.Packets(a.link.Frame()))
	s.DelayMS = units.Milliseconds(drain.Time(stats.Backlog))
	s.Packets, s.Bytes, s.Marked, s.Light = counters.Packets, counters.Bytes, counters.Marked, counters.Light
	s.Dropped, s.Policed = counters.Dropped+counters.Policed, counters.Policed
	s.Overflowed = counters.Overflowed + uint64(stats.Drops)
	if base := l.datapath.DropsBase(); base <= stats.Drops { // otherwise it is another qdisc by now
		s.Overflowed -= uint64(base)
	}
	return nil
}
