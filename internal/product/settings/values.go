package settings

import (
	"cmp"
	"fmt"
	"maps"
	"strings"
	"unicode"

	"github.com/remctl/remctl/pricer"
)

// Values is an interface's settings as the user wrote them, by name. A name
// with IngressPrefix replaces the plain one for incoming traffic.
type Values map[string]string

// IngressPrefix marks a setting that is for incoming traffic only.
const IngressPrefix = "ingress."

// splitKey returns the setting behind a key of Values, and the direction in which to look at it.
func splitKey(key string) (setting Setting, direction Direction, known bool) {
	name, overrides := strings.CutPrefix(key, IngressPrefix)
	setting, known = Named(name)
	if overrides || setting.only == Ingress {
		return setting, Ingress, known && (!overrides || setting.Overridable())
	}
	return setting, Egress, known
}

func splitList(text string) []string {
	return strings.FieldsFunc(text, func(r rune) bool { return r == ',' || unicode.IsSpace(r) })
}

// lookup returns the key and text that give a setting in one direction.
func (v Values) lookup(name string, direction Direction) (key, text string, given bool) {
	key = name
	if _, found := v[IngressPrefix+name]; found && direction == Ingress {
		key = IngressPrefix + name
	}
	text, given = v[key]
	return key, strings.TrimSpace(text), given && !isReset(name, text)
}

func (v Values) has(name string) bool {
	_, _, given := v.lookup(name, Egress)
	return given
}

// isReset reports whether text asks for the default, as if nothing were given.
// A rate takes no "auto", which would promise that remctl finds it.
func isReset(name, text string) bool {
	if text = strings.TrimSpace(text); len(text) > longestValue {
		return false
	}
	switch strings.ToLower(text) {
	case "none", "off":
		setting, _ := Named(name)
		return setting.removable
	case "auto":
		return name != Rate && name != IngressRate
	}
	return false
}

// Shapes reports whether a rate is given for the direction.
func (v Values) Shapes(direction Direction) bool { return v.has(rateName(direction)) }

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
	if changes.has(line) { // a line replaces all of the framing
		for _, name := range []string{overhead, mpu, linkLayer} {
			delete(merged, name)
			delete(merged, IngressPrefix+name)
		}
	}
	maps.Copy(merged, changes)
	for _, kind := range RuleKinds {
		if changes.has(kind.Name) && v.has(kind.Name) { // rules change one by one
			merged[kind.Name] = cmp.Or(kind.Edit(v.ruleText(kind.Name), changes.ruleText(kind.Name)), "none")
		}
	}
	kept := maps.Clone(merged)
	for key, text := range merged {
		setting, direction, _ := splitKey(key)
		_, changed := changes[key]
		pointless := !setting.usedBy(merged.law(direction)) || merged.missingRate(key) != "" ||
			merged.contradictsFair(setting, direction)
		if (key == setting.Name && isReset(key, text)) || (pointless && !changed) {
			delete(kept, key)
		}
	}
	return kept
}

// missingRate names the rate without which a key means nothing, or returns "" if it lacks none.
func (v Values) missingRate(key string) string {
	setting, direction, _ := splitKey(key)
	switch {
	case key != setting.Name || (setting.shaping && setting.only != ""):
		if !v.Shapes(direction) {
			return rateName(direction)
		}
	case setting.shaping && !v.Shapes(Egress) && !v.Shapes(Ingress):
		return Rate + " or " + IngressRate
	}
	return ""
}

// contradictsFair reports whether a setting asks for something that fair=false turns off.
func (v Values) contradictsFair(setting Setting, direction Direction) bool {
	_, fairText, _ := v.lookup(fair, direction)
	isFair, err := parseBool(fairText)
	_, text, given := v.lookup(setting.Name, direction)
	return err == nil && !isFair && given && setting.flowBlind != "" && !setting.means(text, setting.flowBlind)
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
		if takesRules(setting.Name) {
			flags.WriteString(v.ruleFlags(setting.Name))
			continue
		}
		text, given := v[setting.Name]
		if setting.List || setting.Name == line {
			text = strings.Join(splitList(text), ",")
		}
		if setting.Name == leases {
			text = shellWord(text)
		} else {
			text = strings.Join(strings.Fields(text), "")
		}
		if given {
			fmt.Fprintf(&flags, " --%s=%s", setting.Name, text)
		}
	}
	return flags.String()
}
