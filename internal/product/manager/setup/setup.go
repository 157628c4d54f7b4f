package setup

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"

	"github.com/remctl/remctl/internal/product/line/speedtest"
	"github.com/remctl/remctl/internal/product/manager"
	"github.com/remctl/remctl/internal/product/settings"
	"github.com/remctl/remctl/internal/product/show/history"
	"github.com/remctl/remctl/internal/product/text/ifname"
	"github.com/remctl/remctl/internal/units"
)

// mostTrials keeps setup to four speed tests in all.
const mostTrials = 3

// Setup finds the line's rates, attaches and offers to save them in the file, whose settings for the interface it
// starts from. If it fails or ctx ends before the last question is answered, the interface gets back what it had.
func (s *Session) Setup(ctx context.Context, file File) (err error) {
	stored, err := s.prepare(file)
	if err != nil {
		return err
	}
	base := stored
	if table, found := file.Config.For(s.Name); found {
		base = table.Values
	}
	if _, err := s.chooseReflectors(ctx, base, ", now and for as long as it shapes the line"); err != nil {
		return ifname.Wrap(s.Name, orInterrupted(ctx, err))
	}
	store, _ := history.OpenStore() // without one, none is listed
	recorded := store.Interfaces()
	changes, err := s.cure(ctx, stored, base)
	var save, start bool
	if err == nil {
		save, start, err = s.askToKeep(ctx, file)
	}
	if err != nil {
		if restoreErr := s.restore(stored, recorded); restoreErr != nil {
			return errors.Join(err, fmt.Errorf("and its earlier state could not be restored: %w", restoreErr))
		}
		return orInterrupted(ctx, err)
	}
	return s.keep(file, base, changes, save, start)
}

// prepare refuses before the first test whatever would make attach fail after it. It returns the stored settings.
func (s *Session) prepare(file File) (settings.Values, error) {
	qdiscs, err := s.findLink()
	if err == nil {
		err = refuseOtherShaper(s.Name, qdiscs)
	}
	if err != nil {
		return nil, ifname.Wrap(s.Name, err)
	}
	anyRates := settings.Values{settings.Rate: "1mbit", settings.IngressRate: "1mbit"}
	stored, err := s.storedValues()
	if err != nil {
		return nil, ifname.Wrap(s.Name, err)
	}
	table, _ := file.Config.For(s.Name)
	for _, values := range []settings.Values{stored, table.Values} {
		if text, given := values[bypassKey]; given {
			anyRates[bypassKey] = text
		}
	}
	result, err := s.Manager.Attach(s.Name, anyRates, manager.Options{DryRun: true})
	for _, warning := range result.Warnings {
		s.tell("Warning: %s.", warning)
	}
	return stored, err
}

// restore brings back the stored settings, or none. recorded is the interfaces that had a history.
func (s *Session) restore(stored settings.Values, recorded []string) error {
	s.Manager.WaitUntil(context.Background())
	now, err := s.storedValues()
	switch {
	case err == nil && (now == nil) == (stored == nil) && maps.Equal(now, stored):
	case stored != nil:
		_, err = s.Manager.Attach(s.Name, stored, manager.Options{})
	default:
		_, err = s.Manager.Detach(s.Name, false)
		isNew := func(name string) bool { return name == s.Name && !slices.Contains(recorded, name) }
		err = errors.Join(err, history.Forget(isNew))
	}
	return err
}

// cure measures the bare line, and leaves it attached with the changes that it returns.
func (s *Session) cure(ctx context.Context, stored, base settings.Values) (settings.Values, error) {
	if err := s.measureIdle(ctx, base, ""); err != nil {
		return nil, ifname.Wrap(s.Name, err)
	}
	if stored != nil {
		s.tell("remctl steps aside for the first test, to see the line's own rates.")
		if _, err := s.Manager.Detach(s.Name, false); err != nil {
			return nil, err
		}
	}
	before, err := s.test(ctx, "")
	if err != nil {
		return nil, err
	}
	choices, err := s.firstChoices(ctx, before)
	if err != nil {
		return nil, err
	}
	for trial := 1; ; trial++ {
		changes := s.changes(base, choices)
		result, err := s.Manager.Attach(s.Name, base.With(changes), manager.Options{})
		if err != nil {
			return nil, err
		}
		s.tell("Now %s.", result.InForce)
		after, err := s.test(ctx, " again")
		if err != nil {
			return nil, err
		}
		next := choices
		for direction := range choices {
			if err := s.adjust(ctx, &next[direction], direction, before, after, trial == mostTrials); err != nil {
				return nil, err
			}
		}
		if next == choices {
			s.table([]string{"before", "after"}, before, after)
			return changes, s.judge(choices, before, after)
		}
		choices = next
	}
}

func (s *Session) firstChoices(ctx context.Context, before speedtest.Result) (choices [2]choice, err error) {
	for direction, load := range before.Loads {
		if load.Finding != speedtest.Filled {
			s.tell("%s", before.Explain(direction))
			continue
		}
		s.tell("The %s carries %s, and adds %s of delay.",
			speedtest.Directions[direction].Everyday(), load.Line, milliseconds(load.Added))
		if choices[direction].rate = firstShare[direction] * load.Line; load.Varies() {
			if choices[direction], err = s.proposeFollowing(ctx, direction, load.Slow, load.Fast); err != nil {
				return choices, err
			}
		}
	}
	if choices == [2]choice{} {
		return choices, errors.New("the test has not shown the line's rates, so nothing was changed")
	}
	return choices, nil
}

func (s *Session) proposeFollowing(ctx context.Context, direction int, slow, fast units.Rate) (choice, error) {
	s.tell("The %s's rate varied from %s to %s. remctl can follow it, or else stay under the lower rate.",
		speedtest.Directions[direction].Everyday(), slow, fast)
	follow, err := s.confirm(ctx, "Follow the line?")
	if follow {
		return choice{rate: fast, minRate: floorShare * slow, wasAsked: true}, err
	}
	return choice{rate: firstShare[direction] * slow, wasAsked: true}, err
}

// adjust changes a choice that has left a queue in the modem. It fails if the test could not tell.
func (s *Session) adjust(
	ctx context.Context, c *choice, direction int, before, after speedtest.Result, isLast bool,
) (err error) {
	was, load, name := before.Loads[direction], after.Loads[direction], speedtest.Directions[direction].Everyday()
	switch {
	case c.rate == 0:
	case !load.IsMeasured():
		s.tell("%s", after.Explain(direction))
		return errors.New("the new rates could not be checked, so nothing was changed")
	case c.minRate == 0 && c.isCured(load) && load.Rate < provesAbove*c.rate:
		return fmt.Errorf("the %s reached only %s of %s, so nothing was changed; "+
			"repeat with the same test each time, and see whether this machine's CPU is at its limit",
			name, load.Rate, c.rate)
	case c.minRate > 0 || c.isCured(load) || isLast:
	case !c.wasAsked && load.Finding == speedtest.Filled && load.Fast < slowedBelow*c.rate:
		*c, err = s.proposeFollowing(ctx, direction, load.Slow, was.Fast)
	default:
		s.tell("The %s still adds %s, so its rate goes down.", name, milliseconds(load.Added))
		*c = c.lowered(direction, load)
	}
	return err
}

// judge fails if shaping has cost speed without halving the delay of any direction.
func (s *Session) judge(choices [2]choice, before, after speedtest.Result) error {
	hasHelped := false
	for direction, c := range choices {
		was, load := before.Loads[direction], after.Loads[direction]
		hasHelped = hasHelped || (c.rate > 0 && (c.isCured(load) || load.Added < was.Added/2))
	}
	if !hasHelped {
		return errors.New("the delay stays although the rates went down, so the queue is elsewhere and nothing was " +
			"changed; look for Wi-Fi between here and the modem, devices that bypass this machine, or a busy reflector")
	}
	s.report("%s", after.Verdict())
	for direction, c := range choices {
		if c.rate == 0 {
			s.report("The %s's rate is unknown, so its settings stay as they were.",
				speedtest.Directions[direction].Everyday())
		}
	}
	return nil
}
