package uci

import (
	"math/rand"
	"reflect"
	"strings"
	"testing"
	"testing/quick"
)

func exported(sections []Section) (text string) {
	for _, s := range sections {
		text += s.String()
	}
	return strings.ReplaceAll(strings.TrimSpace(text), "\n\t", "|")
}

func TestParseFollowsUCI(t *testing.T) {
	for text, want := range map[string]string{
		"package a\n# note\n\nconfig t\n option a b # note":     "config t|option a 'b'",
		"c t n\no a \"x\\\"\\y\"'z'\nl b 1\nl b 2":              `config t 'n'|option a 'x"yz'|list b '1'|list b '2'`,
		"config t\noption a 1\noption b 2\noption a 3":          "config t|option a '3'|option b '2'",
		"config t\noption a 1\nlist a 2\noption b ''":           "config t|list a '1'|list a '2'",
		"config t\noption a b#c\noption d 'e#f'":                "config t|option a 'b'|option d 'e#f'",
		"config t n\noption a 1\nconfig u\nconfig t n\no b 2\n": "config t 'n'|option a '1'|option b '2'\nconfig u",
	} {
		if got, err := Parse(text); err != nil || exported(got) != want {
			t.Errorf("%q: got %q, %v", text, exported(got), err)
		}
	}
}

func TestParseShow(t *testing.T) {
	got, err := ParseShow("a-b.n=t\nother.x=y\na-b.n.l='1' '2'\na-b.@u[0]=u\na-b.@u[0].o='it'\\''s'", "a-b")
	if want := "config t 'n'|list l '1'|list l '2'\nconfig u|option o 'it'\\''s'"; err != nil || exported(got) != want {
		t.Errorf("got %q, %v", exported(got), err)
	}
}

func TestRefusalsNameLineAndCause(t *testing.T) {
	for text, want := range map[string]string{
		"option a b":                  "1: expected a line `config",
		"config t\noption a b c":      "2: expected `config TYPE`",
		"config t\n\noption a 'b":     "3: a ' is never closed",
		"config t\noption min-rate 1": "so write _ for -",
		"config t 'eth0.2'":           "cannot name a section",
		"config t n\nconfig u n":      "2: the section of line 1",
		"Config t":                    "in small letters",
	} {
		if _, err := Parse(text); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v", text, err)
		}
	}
}

func TestAnyValueSurvivesWriting(t *testing.T) {
	const alphabet = "ab '\"\\#;$\t\n"
	survives := func(picks []uint8) bool {
		value := "x"
		for _, pick := range picks {
			value += string(alphabet[int(pick)%len(alphabet)])
		}
		want := []Section{{Type: "t", Line: 1, Options: []Option{{Name: "o", Values: []string{value}, Line: 2}}}}
		got, err := Parse(want[0].String())
		return err == nil && reflect.DeepEqual(got, want)
	}
	if err := quick.Check(survives, &quick.Config{Rand: rand.New(rand.NewSource(1))}); err != nil {
		t.Error(err)
	}
}
