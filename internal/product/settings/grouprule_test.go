package settings

import (
	"fmt"
	"reflect"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"
)

// withGroups takes rules with spaces between them.
func withGroups(groups, hosts string) Values {
	values := valuesOf("rate=1gbit")
	for name, rules := range map[string]string{Group: groups, Host: hosts} {
		if rules != "" {
			values[name] = strings.ReplaceAll(rules, " ", "\n")
		}
	}
	return values
}

func TestGroupsReachTheSettings(t *testing.T) {
	values := withGroups(`a\,b,Parent=top,rate=2mbit,weight=3 top,ingress-rate=4mbit`, `::/0,each=yes,group=a\,b`)
	values[IngressRate] = "1gbit"
	resolved, err := values.Resolve(Ingress)
	if err != nil || values.Check() != nil {
		t.Fatal(err, values.Check())
	}
	want := []GroupRule{{Name: "a,b", Parent: "top", Rate: 2e6, Weight: 3}, {Name: "top", IngressRate: 4e6, Weight: 1}}
	if got, _ := resolved.GroupRules.Parse(); !reflect.DeepEqual(got, want) {
		t.Errorf("the groups are %+v", got)
	}
	if got, _ := resolved.HostRules.Parse(); !got[0].Each || got[0].Group != "a,b" {
		t.Errorf("the hosts are %+v", got)
	}
}

func TestBadGroupsAreNamedOnce(t *testing.T) {
	const six = "1 2,parent=1 3,parent=2 4,parent=3 5,parent=4 6,parent=5"
	for _, c := range [][3]string{
		{"a,parent=a", "", "a cycle, a in a;"},
		{"x,parent=b a,parent=b b,parent=c c,parent=a", "", `"a,parent=b": the groups form a cycle, a in b in c in a;`},
		{"a,parent=b", "", `rule "a,parent=b": there is no group "b"`},
		{"Tower", "::1,group=tower", "did you mean Tower?"},
		{"guests", "::1,group=guets", "did you mean guests?"},
		{"", "::1,group=a", `host: rule "::1,group=a": there is no group "a"`},
		{six + " 7,parent=6 8,parent=7", "", `"7,parent=6": it is 7 groups deep, and the limit is 6: 7 in 6 in 5`},
		{"a a,weight=2", "", `"a" is a duplicate`},
		{"rate=1mbit", "", "it has no name"},
		{"name=a", "", "the name comes first"},
		{"a,b", "", `"b" is a second name`},
		{"a,rate", "", "needs an equals sign"},
		{"a,parnet=b", "", "did you mean parent?"},
		{"a,rate=1", "::1,group=a", "has no unit"},
		{"Off,weight=2", "", "stands for no group"},
		{"a\x1b", "", "cannot be printed"},
		{strings.Repeat("a", 65), "", "longer than 64 bytes"},
		{"a,ingress-rate=1mbit b,ingress-rate=1mbit", "", "a group's ingress-rate needs remctl's own shaper"},
		{"a,none", "", "no such rule"},
		{"", "::1,each=maybe", "each: "},
		{strings.Repeat("a ", MostGroupRules) + "a", "", "the limit is 2000"},
	} {
		values := withGroups(c[0], c[1])
		if err := values.Check(); err == nil || !strings.Contains(err.Error(), c[2]) || len(values.Faults()) != 1 {
			t.Errorf("%.80q gives %v of %v, want %q", c[0], err, values.Faults(), c[2])
		}
	}
}

func TestOnlyShallowTreesPass(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		const count, none = 9, -1
		var rules []string
		parents := make([]int, count)
		for i := range parents {
			parents[i] = rapid.OneOf(rapid.Just(i-1), rapid.IntRange(none, count-1)).Draw(t, "parent")
			rules = append(rules, strings.Replace(fmt.Sprintf("%d,parent=%d", i, parents[i]), "=-1", "=none", 1))
		}
		tooDeep := slices.ContainsFunc(parents, func(at int) bool {
			for depth := 1; depth < MostGroupDepth && at != none; depth++ {
				at = parents[at]
			}
			return at != none
		})
		text := strings.Join(rapid.Permutation(rules).Draw(t, "order"), "\n")
		if _, err := GroupRules(text).Parse(); (err != nil) != tooDeep {
			t.Fatalf("%q gives %v", text, err)
		}
	})
}

func TestSetChangesGroupsOneByOne(t *testing.T) {
	stored := withGroups("a,rate=5mbit b,parent=a c", "::1,group=b,name=x")
	for _, c := range [][3]string{
		{"a,weight=2 d", "", "a,weight=2 b,parent=a c d"},
		{"c,none", "", "a,rate=5mbit b,parent=a"},
		{"b,none", "x,none", "a,rate=5mbit c"},
		{"none", "none", ""},
		{"b,none", "", `error: there is no group "b"`},
		{"a,none", "", `error: there is no group "a"`},
		{"a,parent=b", "", "error: cycle"},
		{"d,none", "", "error: no such rule"},
	} {
		values := stored.With(withGroups(c[0], c[1]))
		got, err := strings.Join(values.Rules(Group), " "), values.Check()
		if cause, fails := strings.CutPrefix(c[2], "error: "); fails != (err != nil) ||
			(fails && !strings.Contains(err.Error(), cause)) || (!fails && got != c[2]) {
			t.Errorf("%q gives %q (%v)", c, got, err)
		}
	}
}

func TestRatesAboveTheParentsGetAWarning(t *testing.T) {
	got := withGroups("a,rate=5mbit b,parent=a c,parent=b,rate=6mbit",
		"::1,group=c,rate=5mbit ::2,group=c,rate=5.5mbit ::3,rate=9mbit").Warnings()
	if len(got) != 2 || !strings.HasPrefix(got[0], `group: rule "c,`) ||
		!strings.HasPrefix(got[1], `host: rule "::2,`) ||
		!strings.Contains(got[1], `above the 5 Mbit/s of group "a"`) {
		t.Errorf("the warnings are %q", got)
	}
}
