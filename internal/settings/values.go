package settings

import (
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/remctl/remctl/internal/units"
	"github.com/remctl/remctl/pricer"
)

// Values is an interface's settings as the user wrote them, by name. A name
// with IngressPrefix replaces the plain one for incoming traffic.
type Values map[string]string

// IngressPrefix marks a setting that is for incoming traffic only.
const IngressPrefix = "ingress."

const longestValue = 40 // bytes; keeps all settings within their space in the kernel

// Error is a fault in the settings.
type Error struct {
	Key string // in Values; empty if no single setting is at fault
	Err error
}

func (e *Error) Error() string {
	if e.Key == "" {
		return e.Err.Error()
	}
	return e.Key + ": " + e.Err.Error()
}

func (e *Error) Unwrap() error { return e.Err }

// lookup returns the key and text that give a setting in one direction.
// "auto", and "none" for a rate, ask for the default as if nothing were given.
func (v Values) lookup(name string, direction Direction) (key, text string, given bool) {
	key = name
	if _, found := v[IngressPrefix+name]; found && direction == Ingress {
		key = IngressPrefix + name
	}
	text, given = v[key]
	return key, strings.TrimSpace(text), given && !isReset(name, text)
}

func isReset(name, text string) bool {
	text = strings.ToLower(strings.TrimSpace(text))
	if name == Rate || name == IngressRate {
		return text == "none" || text == "off"
	}
	return text == "auto"
}

// Shapes reports whether a rate is given for the direction.
func (v Values) Shapes(direction Direction) bool {
	_, _, given := v.lookup(rateName(direction), Egress)
	return given
}

func rateName(direction Direction) string {
	if direction == Ingress {
		return IngressRate
	}
	return Rate
}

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
		if !setting.usedBy(resolved.Law) {
			if key == setting.Name && direction == Ingress { // meant for egress, which has another law
				delete(resolved.Params, setting.Name)
				continue
			}
			return Settings{}, &Error{Key: key, Err: fmt.Errorf("law %s does not use this setting; remove it or choose another law", resolved.Law)}
		}
	}
	if err := resolved.Check(); err != nil {
		return Settings{}, &Error{Err: err}
	}
	const frame units.Bytes = 1514
	if target := resolved.Target; resolved.Rate > 0 && !resolved.Limit.IsZero() && resolved.Limit.InBytes(resolved.Rate, frame) <= target.InBytes(resolved.Rate, frame) {
		key, _, _ := v.lookup(limit, direction)
		return Settings{}, &Error{Key: key, Err: fmt.Errorf("%s must be above the target of %s", resolved.Limit, target)}
	}
	return resolved, nil
}

// CheckEach returns an *Error for a value that is wrong whatever the others are.
func (v Values) CheckEach() error {
	for _, key := range slices.Sorted(maps.Keys(v)) {
		name, forIngress := strings.CutPrefix(key, IngressPrefix)
		setting, known := Named(name)
		var err error
		switch {
		case !known || (forIngress && (name == Rate || name == IngressRate)):
			err = errors.New("no such setting")
		case len(v[key]) > longestValue:
			err = fmt.Errorf("the value is longer than %d bytes", longestValue)
		case !isReset(name, v[key]):
			err = setting.apply(&Settings{Config: pricer.Config{Params: map[string]pricer.Value{}}}, strings.TrimSpace(v[key]))
		}
		if err != nil {
			return &Error{Key: key, Err: err}
		}
	}
	return nil
}

// Check returns an *Error unless the values are valid together.
func (v Values) Check() error {
	if err := v.CheckEach(); err != nil {
		return err
	}
	if _, err := v.Resolve(Egress); err != nil {
		return err
	}
	if v.Shapes(Ingress) {
		_, err := v.Resolve(Ingress)
		return err
	}
	for _, key := range slices.Sorted(maps.Keys(v)) {
		if strings.HasPrefix(key, IngressPrefix) {
			return &Error{Key: key, Err: errors.New("incoming traffic is managed only with ingress-rate; give that too")}
		}
		if setting, _ := Named(key); setting.shaping && !v.Shapes(Egress) && !isReset(key, v[key]) && v[key] != setting.Default {
			return &Error{Key: key, Err: errors.New("this applies only to remctl's own shaper; give rate or ingress-rate too")}
		}
	}
	return nil
}

// With returns v after changes. Settings that the changes make pointless go, unless they are among the changes.
func (v Values) With(changes Values) Values {
	merged := Values{}
	maps.Copy(merged, v)
	for name := range changes {
		delete(merged, IngressPrefix+name)
	}
	maps.Copy(merged, changes)
	for key, text := range merged {
		name, forIngress := strings.CutPrefix(key, IngressPrefix)
		setting, _ := Named(name)
		direction := Egress
		if forIngress {
			direction = Ingress
		}
		_, changed := changes[key]
		pointless := !setting.usedBy(merged.law(direction)) ||
			(!merged.Shapes(Ingress) && (forIngress || (setting.shaping && !merged.Shapes(Egress))))
		if (isReset(name, text) && !forIngress) || (pointless && !changed) {
			delete(merged, key)
		}
	}
	return merged
}

func (v Values) law(direction Direction) string {
	if _, text, given := v.lookup(Law, direction); given {
		return strings.ToLower(text)
	}
	return pricer.Laws()[0].Name
}

// Encode returns the form in which the kernel keeps the values: a JSON object of strings.
func (v Values) Encode() []byte {
	text, _ := json.Marshal(v) // a map of strings cannot fail
	return text
}

// Decode reads what Encode wrote.
func Decode(text []byte) (Values, error) {
	var values Values
	if err := json.Unmarshal(text, &values); err != nil {
		return nil, fmt.Errorf("the stored settings are unreadable: %w", err)
	}
	return values, nil
}

// Flags returns the values as they would be typed after attach.
func (v Values) Flags() string {
	var flags strings.Builder
	for _, setting := range All() {
		if text, given := v[setting.Name]; given {
			fmt.Fprintf(&flags, " --%s=%s", setting.Name, strings.Join(strings.Fields(text), ""))
		}
	}
	return flags.String()
}
