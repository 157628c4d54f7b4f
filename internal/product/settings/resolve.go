package settings

import (
	"fmt"

	"github.com/remctl/remctl/internal/units"
	"github.com/remctl/remctl/pricer"
)

// Resolve returns one direction's settings, or an *Error.
func (v Values) Resolve(direction Direction) (Settings, error) {
	resolved := Settings{Config: pricer.Config{Params: map[string]pricer.Value{}}}
	for _, setting := range All() {
		key, text, given := v.lookup(setting.Name, direction)
		if !given {
			text = setting.Default
		}
		isRate := setting.Name == Rate || setting.Name == IngressRate
		if (!given && text == "") || (isRate && setting.Name != rateName(direction)) {
			continue
		}
		if err := setting.apply(&resolved, text); err != nil {
			return Settings{}, &Error{Key: key, Err: err}
		}
		// Ingress inherits neither the constants of another law nor the capacity of a shaped egress.
		used, inherited := setting.usedBy(resolved.Law), key == setting.Name && direction == Ingress
		if inherited && (!used || (setting.ofLink && v.Shapes(Egress))) {
			delete(resolved.Params, setting.Name)
		} else if !used {
			return Settings{}, &Error{Key: key, Err: fmt.Errorf("law %s does not use this setting; remove it or choose another law", resolved.Law)}
		}
	}
	if err := resolved.Check(); err != nil {
		return Settings{}, &Error{Err: err}
	}
	if err := v.checkRoom(resolved, direction); err != nil {
		return Settings{}, err
	}
	return resolved, nil
}

// checkRoom refuses a queue that would overflow before it reached the target.
func (v Values) checkRoom(s Settings, direction Direction) error {
	const frame = units.FullFrame
	if s.Rate == 0 {
		return nil
	}
	target := s.Target.InBytes(s.Rate, frame)
	if !s.Limit.IsZero() && s.Limit.InBytes(s.Rate, frame) <= target {
		key, _, _ := v.lookup(limit, direction)
		return &Error{Key: key, Err: fmt.Errorf("%s must be above the target of %s", s.Limit, s.Target)}
	}
	if room := s.LimitBytes(frame); room <= target {
		key, _, _ := v.lookup("target", direction)
		return &Error{Key: key, Err: fmt.Errorf("%s must be below %s, the longest queue at %s", s.Target, room, s.Rate)}
	}
	// RED would never act.
	if start, room := s.Params["min-th"].Amount, s.LimitBytes(frame); room <= start.InBytes(s.Rate, frame) {
		key, _, _ := v.lookup("min-th", direction)
		return &Error{Key: key, Err: fmt.Errorf("%s must be below the queue's limit of %s; lower it, or raise limit", start, room)}
	}
	return nil
}
