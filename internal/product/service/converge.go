package service

import (
	"errors"
	"fmt"
	"log/slog"
	"maps"
	"slices"
	"time"

	"github.com/remctl/remctl/internal/product/manager"
	"github.com/remctl/remctl/internal/product/settings"
	"github.com/remctl/remctl/internal/product/settings/config"
)

// converge attaches, changes or repairs a configured interface. One that is whole and unchanged is only read.
func (s *service) converge(t *tracked, table config.Interface) (err error) {
	if !t.link.Up && !table.Values.Shapes(settings.Egress) {
		t.trouble = ""
		return nil // whether it has a queue shows only once it is up
	}
	var problem string
	if t.applied != nil && maps.Equal(t.applied, table.Values) {
		if problem, err = s.claim.Problem(t.link, t.applied); err != nil {
			return err
		}
		if problem == "" {
			t.trouble = ""
			return nil
		}
	}

	now := time.Now()
	if !t.backoff.allows(now) {
		t.retryAt = t.backoff.notBefore
		if t.trouble == "" {
			t.trouble = problem
			s.logFor(t.link).Warn("something keeps changing it; repair postponed",
				"problem", problem, "for", t.retryAt.Sub(now).Round(time.Second))
		}
		return nil
	}
	if problem == "" {
		return s.attach(t, table)
	}
	s.logFor(t.link).Warn("repairing", "problem", problem)
	s.endpoint.CountRepair()
	t.backoff.note(now)
	return s.attach(t, table)
}

func (s *service) attach(t *tracked, table config.Interface) error {
	if held, _ := s.count(); !t.held && held >= config.MostInterfaces {
		return fmt.Errorf("the service manages at most %d interfaces; narrow the globs", config.MostInterfaces)
	}
	// A qdisc that has displaced our shaper has no claim to stay.
	replace := table.Replace || t.applied.Shapes(settings.Egress)
	result, err := s.claim.Attach(t.link, table.Values, replace)
	if errors.Is(err, manager.ErrFirewall) {
		return s.attachOutgoing(t, table, replace, err)
	}
	if err != nil {
		t.held = t.held || s.claim.Prices(t.link)
		if t.held && errors.Is(err, manager.ErrNoQueue) {
			// The old shaper is back, and each retry would discard its queue only to learn the same.
			s.claim.Forget()
			return errors.Join(err, s.detach(t))
		}
		return err
	}
	log := s.logFor(t.link)
	if t.applied == nil || !maps.Equal(t.applied, table.Values) {
		log.Info("attached", slog.GroupAttrs("settings", attributes(table.Values)...))
		for _, warning := range result.Warnings {
			log.Warn(inFileTerms.Replace(warning))
		}
		t.backoff = backoff{}
	}
	t.held, t.applied, t.trouble = true, table.Values, ""
	return nil
}

// attachOutgoing manages what it can of an interface whose incoming traffic must be left to the firewall.
// It returns the refusal, so that the service logs it and keeps trying.
func (s *service) attachOutgoing(t *tracked, table config.Interface, replace bool, refusal error) error {
	outgoing := table.Values.With(settings.Values{settings.IngressRate: "none"})
	_, err := s.claim.Attach(t.link, outgoing, replace)
	t.held = t.held || s.claim.Prices(t.link)
	switch {
	case err == nil:
		t.applied = outgoing
		return fmt.Errorf("only outgoing traffic is managed: %w", refusal)
	case errors.Is(err, manager.ErrNoQueue):
		return refusal
	}
	return errors.Join(refusal, err)
}

func attributes(values settings.Values) (all []slog.Attr) {
	for _, key := range slices.Sorted(maps.Keys(values.WithoutRules())) {
		all = append(all, slog.String(key, values[key]))
	}
	for _, kind := range settings.RuleKinds {
		if count := values.CountRules(kind.Name); count > 0 {
			all = append(all, slog.Int(kind.Name+"-rules", count))
		}
	}
	return all
}
