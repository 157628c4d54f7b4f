package settings

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"
)

// MostFaults is how many faults are listed at once.
const MostFaults = 50

// In bytes. Rules have limits of their own.
const (
	longestValue    = 40
	longestEncoding = 2000
)

// Error is a fault in the settings.
type Error struct {
	Key string // in Values; empty if no single setting is at fault
	Err error
}

func (e *Error) Error() string {
	if e.Key == "" {
		return e.Err.Error()
	}
	key := e.Key
	if quoted := strconv.Quote(key); quoted != `"`+key+`"` {
		key = quoted
	}
	return key + ": " + e.Err.Error()
}

func (e *Error) Unwrap() error { return e.Err }

// CheckEach returns an *Error for a value that is wrong whatever the others are.
func (v Values) CheckEach() error {
	for _, key := range slices.Sorted(maps.Keys(v)) {
		setting, _, known := splitKey(key)
		var err error
		switch longest := max(setting.longest, longestValue); {
		case !known:
			err = errors.New("no such setting")
		case len(v[key]) > longest:
			err = fmt.Errorf("the value is longer than %d bytes", longest)
		case isReset(setting.Name, v[key]):
		case setting.check != nil:
			err = setting.check(strings.TrimSpace(v[key]))
		default:
			err = setting.apply(new(blankSettings()), strings.TrimSpace(v[key]))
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
	if faults := v.Faults(); len(faults) > 0 {
		return faults[0]
	}
	return nil
}

// Faults returns what is wrong with values whose settings other than rules have passed CheckEach.
// It may stop once it has more than MostFaults.
func (v Values) Faults() []*Error {
	if err, bad := errors.AsType[*Error](v.checkTogether()); bad {
		return append([]*Error{err}, v.RuleFaults()...)
	}
	rules := v.readRules()
	return append(rules.faults, v.idleRules(rules)...)
}

func (v Values) checkTogether() error {
	if len(v.WithoutRules().Encode()) > longestEncoding {
		return &Error{Err: fmt.Errorf("the settings take more than %d bytes; shorten them", longestEncoding)}
	}
	if size := len(v.Encode()); size > longestRules {
		return &Error{Key: Host, Err: fmt.Errorf("the rules take %d bytes, and the limit is %d; "+
			"shorten their names, or use prefixes", size, longestRules)}
	}
	if err := v.checkRates(); err != nil {
		return err
	}
	_, err := v.Resolve(Egress)
	if err == nil && v.Shapes(Ingress) {
		_, err = v.Resolve(Ingress)
	}
	return cmp.Or(err, v.checkClasses())
}

// checkRates refuses a setting that would have no effect for want of a rate. A default may be spelled out.
func (v Values) checkRates() error {
	for _, key := range slices.Sorted(maps.Keys(v)) {
		setting, _, _ := splitKey(key)
		text := strings.TrimSpace(v[key])
		switch missing := v.missingRate(key); {
		case missing == "" || (key == setting.Name && (isReset(key, text) || setting.means(text, setting.Default))):
		case missing == IngressRate:
			return &Error{key, errors.New("incoming traffic is managed only with ingress-rate; give that too")}
		default:
			return &Error{Key: key, Err: fmt.Errorf("this applies only to remctl's own shaper; give %s too", missing)}
		}
	}
	return nil
}
