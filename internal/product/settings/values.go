package settings

import (
	"fmt"
	"maps"
	"strings"

	"github.com/remctl/remctl/pricer"
)

// Values is an interface's settings as the user wrote them, by name. A name
// with IngressPrefix replaces the plain one for incoming traffic.
type Values map[string]string

// IngressPrefix marks a setting that is for incoming traffic only.
const IngressPrefix = "ingress."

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
