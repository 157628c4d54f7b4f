package settings

import (
	"cmp"
	"fmt"

	"github.com/remctl/remctl/internal/units"
	"github.com/remctl/remctl/pricer"
)

func blankSettings() Settings {
	return Settings{Config: pricer.Config{Params: map[string]pricer.Value{}}}
}

// Resolve returns one direction's settings, or an *Error. The framing is that for an Ethernet device: see OnDevice.
func (v Values) Resolve(direction Direction) (Settings, error) {
	resolved := blankSettings()
	for _, setting := range All() {
		if setting.only != "" && setting.only != direction {
			continue
		}
		if key, err := v.apply(setting, direction, &resolved); err != nil {
			return Settings{}, &Error{Key: key, Err: err}
		}
	}
	resolved.L4S = resolved.L4S && resolved.ECN // L4S has no signal but the mark
	if err := resolved.Check(); err != nil {
		return Settings{}, &Error{Err: err}
	}
	if err := v.applyLine(&resolved, direction); err != nil {
		return Settings{}, err
	}
	if err := cmp.Or(v.checkRoom(resolved, direction), checkMinRate(resolved, direction)); err != nil {
		return Settings{}, err
	}
	return resolved, nil
}

// apply fills in one setting. The table lists fair and law ahead of the settings that depend on them.
func (v Values) apply(setting Setting, direction Direction, to *Settings) (key string, err error) {
	key, text, given := v.lookup(setting.Name, direction)
	inherited := direction == Ingress && key == setting.Name && setting.only == ""
	switch {
	case v.contradictsFair(setting, direction) && !inherited:
		return key, fmt.Errorf("fair=false is flow-blind, and turns this off; remove %s or fair=false", setting.Name)
	case setting.flowBlind != "" && !to.Fair:
		return key, setting.apply(to, setting.flowBlind)
	case !given && setting.Default == "":
		return key, nil
	case !given:
		return key, setting.apply(to, setting.Default)
	// Ingress inherits neither the constants of another law nor the capacity of a shaped egress.
	case inherited && (!setting.usedBy(to.Law) || (setting.ofLink && v.Shapes(Egress))):
		return key, nil
	case !setting.usedBy(to.Law):
		return key, fmt.Errorf("law %s does not use this setting; remove it or choose another law", to.Law)
	}
	return key, setting.apply(to, text)
}

// applyLine turns a line into the framing. Of the other framing settings, only mpu may stand beside it.
func (v Values) applyLine(s *Settings, direction Direction) error {
	lineKey, _, given := v.lookup(line, direction)
	if !given {
		s.line = units.Line{Framing: s.Framing}
		return nil
	}
	for _, name := range []string{overhead, linkLayer, mpu} {
		switch key, _, given := v.lookup(name, direction); {
		case !given || (lineKey != line && key == name): // a line of ingress's own inherits no framing
		case name == mpu:
			s.line.MPU = s.Framing.MPU
		default:
			return &Error{Key: key, Err: fmt.Errorf("line sets this already; remove %s, or set line to none", name)}
		}
	}
	*s = s.OnDevice(units.EthernetHeader)
	return nil
}

// checkMinRate refuses a line that cannot be followed.
func checkMinRate(s Settings, direction Direction) error {
	key := MinRate
	if direction == Ingress {
		key = IngressMinRate
	}
	switch {
	case s.MinRate == 0:
	case s.MinRate > s.Rate:
		return &Error{Key: key, Err: fmt.Errorf("%s is above the %s of %s; lower it, or raise %[2]s to the line's best",
			s.MinRate, rateName(direction), s.Rate)}
	case len(s.Reflectors) == 0:
		return &Error{Key: key, Err: fmt.Errorf("following the line needs a reflector; "+
			"give --reflector with a host beyond the line that answers ping, or set %s to none", key)}
	}
	return nil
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
		err := fmt.Errorf("%s must be below the queue's limit of %s; lower it, or raise limit", start, room)
		return &Error{Key: key, Err: err}
	}
	return nil
}
