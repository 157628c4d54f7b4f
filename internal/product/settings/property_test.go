package settings

import (
	"errors"
	"flag"
	"maps"
	"reflect"
	"slices"
	"strings"
	"testing"
	"unicode"

	"pgregory.net/rapid"
)

// Runs repeat unless -rapid.seed says otherwise.
func init() { _ = flag.Set("rapid.seed", "1") }

var someTexts = strings.Split("auto,none,0,1,0.1,1.5,26,500us,5 ms,0.4s,10s,1p,20p,1e6p,30kb,1gb,100kbit,20 "+
	"Mbit/s,400gbit,true,Off,rem,rem-rate,pi,red,mars,random,atm,htb,"+
	"-4,docsis,pppoe-ptm,remote,diffserv4,besteffort,192.0.2.1", ",")

// plausible draws values that are each valid, though perhaps not together.
func plausible(prefixes ...string) *rapid.Generator[Values] {
	return rapid.Custom(func(t *rapid.T) Values {
		values := Values{}
		for range rapid.IntRange(0, 5).Draw(t, "count") {
			key := rapid.SampledFrom(prefixes).Draw(t, "prefix") + rapid.SampledFrom(All()).Draw(t, "setting").Name
			valid := slices.DeleteFunc(slices.Clone(someTexts), func(text string) bool {
				return Values{key: text}.CheckEach() != nil
			})
			if len(valid) > 0 {
				values[key] = rapid.SampledFrom(valid).Draw(t, "text")
			}
		}
		return values
	})
}

func valid(prefixes ...string) *rapid.Generator[Values] {
	return plausible(prefixes...).Filter(func(v Values) bool { return v.Check() == nil })
}

// meaning returns the settings of each managed direction.
func meaning(v Values) (all []Settings, err error) {
	for _, direction := range []Direction{Egress, Ingress} {
		if direction == Egress || v.Shapes(Ingress) {
			resolved, resolveErr := v.Resolve(direction)
			all, err = append(all, resolved), errors.Join(err, resolveErr)
		}
	}
	return all, err
}

func expectSameMeaning(t *rapid.T, got, want Values) {
	gotMeaning, err := meaning(got)
	wantMeaning, _ := meaning(want)
	if err != nil || got.Check() != nil || !reflect.DeepEqual(gotMeaning, wantMeaning) {
		t.Fatalf("%v does not mean what %v does (%v)", got, want, err)
	}
}

func TestStoringKeepsTheMeaning(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		values := valid("", "", IngressPrefix).Draw(t, "values")
		stored, err := Decode(Values{}.With(values).Encode())
		if err != nil || stored == nil {
			t.Fatalf("it reads back as %v (%v)", stored, err)
		}
		expectSameMeaning(t, stored, values)
	})
}

func TestFlagsKeepTheMeaning(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		values := valid("").Draw(t, "values")
		expectSameMeaning(t, valuesOf(strings.ReplaceAll(values.Flags(), " --", " ")), values)
	})
}

func TestRepeatingAChangeChangesNothing(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		stored, changes := valid("", "", IngressPrefix).Draw(t, "stored"), plausible("").Draw(t, "changes")
		original, once := maps.Clone(stored), stored.With(changes)
		if twice := once.With(changes); !maps.Equal(twice, once) || !maps.Equal(stored, original) {
			t.Fatalf("once gives %v and twice %v, from what is now %v", once, twice, stored)
		}
	})
}

// FuzzStored checks that any stored text either gives settings that are safe to use, or an error in plain text.
func FuzzStored(f *testing.F) {
	for _, seed := range []string{
		`{}`, `null`, `[`, `{"\u001b":"\n"}`,
		`{"rate":"100kbit","target":"20p","limit":"30kb","period":"2ms","phi":"1.001"}`,
		`{"ingress-rate":"400gbit","ingress.law":"mars","ingress.interval":"10s",` +
			`"law":"red","min-th":"5p","max-th":"15p"}`,
	} {
		f.Add([]byte(seed))
	}
	f.Fuzz(func(t *testing.T, text []byte) {
		values, err := Decode(text)
		if err == nil {
			err = values.Check()
		}
		if err != nil {
			if strings.ContainsFunc(err.Error(), unicode.IsControl) {
				t.Fatalf("the error is %q", err)
			}
			return
		}
		all, err := meaning(values)
		if err != nil || strings.ContainsFunc(values.Flags(), unicode.IsControl) {
			t.Fatalf("Check has passed %q (%v)", values.Flags(), err)
		}
		for _, s := range all {
			period, limit := s.EffectivePeriod(), s.LimitBytes(1514)
			if !(s.Phi > 1) || period < shortestPeriod || period > longestPeriod || limit < 2*1514 ||
				limit > largestQueue || (s.Rate > 0 && limit <= s.Target.InBytes(s.Rate, 1514)) {
				t.Fatalf("Check has passed %+v, with a period of %s and a limit of %s", s, period, limit)
			}
		}
	})
}
