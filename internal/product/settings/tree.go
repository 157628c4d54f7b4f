package settings

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/remctl/remctl/internal/units"
)

// tree finds the groups by their names.
type tree struct {
	groups []GroupRule
	index  map[string]int
}

func newTree(groups []GroupRule) tree {
	t := tree{groups, make(map[string]int, len(groups))}
	for index, group := range slices.Backward(groups) {
		t.index[group.Name] = index
	}
	delete(t.index, "") // of a rule that could not be read
	return t
}

// faults names each unknown parent, each cycle once, and the group at which a branch becomes too deep.
func (t tree) faults(lines []string) (faults []*RuleError) {
	for index, group := range t.groups {
		if len(faults) > MostFaults {
			break
		}
		err := t.checkKnown(group.Parent)
		if err == nil {
			err = t.checkPath(index)
		}
		if err != nil {
			faults = append(faults, &RuleError{Kind: Group, Index: index, Rule: lines[index], Err: err})
		}
	}
	return faults
}

// checkKnown refuses the name of a group that is not there.
func (t tree) checkKnown(name string) error {
	if _, known := t.index[name]; known || name == "" {
		return nil
	}
	names := slices.Sorted(maps.Keys(t.index))
	advice := DidYouMean(name, names, "")
	if i := slices.IndexFunc(names, func(other string) bool { return strings.EqualFold(other, name) }); i >= 0 {
		advice = "did you mean " + names[i] + "?"
	}
	if advice == "" {
		advice = "give that group too, or take this rule out of it"
	}
	return fmt.Errorf("there is no group %q; %s", name, advice)
}

// checkPath follows the parents from one group. Of a cycle, only the group that is listed first has the fault.
func (t tree) checkPath(start int) error {
	path, first := []string{t.groups[start].Name}, start
	at, found := t.index[t.groups[start].Parent]
	for ; found && at != start && len(path) <= len(t.groups); at, found = t.index[t.groups[at].Parent] {
		path, first = append(path, t.groups[at].Name), min(first, at)
	}
	switch {
	case found && at == start && first == start:
		return fmt.Errorf("the groups form a cycle, %s; give one of them another parent, or none",
			shownPath(append(path, path[0])))
	case !found && len(path) == MostGroupDepth+1:
		return fmt.Errorf("it is %d groups deep, and the limit is %d: %s; leave out a level",
			len(path), MostGroupDepth, shownPath(path))
	}
	return nil
}

func shownPath(names []string) string {
	if len(names) > MostGroupDepth+1 {
		names = append(names[:MostGroupDepth:MostGroupDepth], "...")
	}
	return strings.Join(names, " in ")
}

// ceiling returns the lowest rate of the named group and those around it, and the group that has it; 0 for none.
func (t tree) ceiling(name string, direction Direction) (rate units.Rate, group string) {
	for at, found := t.index[name]; found; at, found = t.index[t.groups[at].Parent] {
		if own := t.groups[at].RateOf(direction); own > 0 && (rate == 0 || own < rate) {
			rate, group = own, t.groups[at].Name
		}
	}
	return rate, group
}

// liesIn reports whether the named group is outer, or inside it.
func (t tree) liesIn(name, outer string) bool {
	for range MostGroupDepth {
		at, found := t.index[name]
		if !found || name == outer {
			return found
		}
		name = t.groups[at].Parent
	}
	return false
}
