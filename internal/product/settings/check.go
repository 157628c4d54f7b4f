package settings

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"

	"github.com/remctl/remctl/pricer"
)

// In bytes. The kernel has room for a little more than longestEncoding.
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
	if len(v.Encode()) > longestEncoding {
		return &Error{Err: fmt.Errorf("the settings take more than %d bytes; shorten them", longestEncoding)}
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
		if setting, _ := Named(key); setting.shaping && !v.Shapes(Egress) && !isReset(key, v[key]) && !strings.EqualFold(strings.TrimSpace(v[key]), setting.Default) {
			return &Error{Key: key, Err: errors.New("this applies only to remctl's own shaper; give rate or ingress-rate too")}
		}
	}
	return nil
}
