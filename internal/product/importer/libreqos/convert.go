package libreqos

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/remctl/remctl/internal/product/importer"
	"github.com/remctl/remctl/internal/product/settings"
	"github.com/remctl/remctl/internal/units"
)

// member is a host or a group, on its way to being a rule.
type member struct {
	fields    []string // those that are known from the start
	name      string
	limit     rates
	guarantee units.Rate // of a group, the sum of its members'
	group     *member    // nil at the top
}

// placement is where the members of a node go, and the lowest rates on the way from there to the top.
type placement struct {
	group   *member
	ceiling rates
}

// convert returns the rules.
func convert(circuits []*circuit, devices *file, nodes []*node, network *file) settings.Values {
	groups, placements := placeNodes(nodes, network)
	hosts := placeCircuits(circuits, devices, newNodeIndex(nodes), placements)
	for _, host := range hosts {
		for group := host.group; group != nil; group = group.group {
			group.guarantee += host.guarantee
		}
	}
	weights := weigh(slices.Concat(groups, hosts))
	devices.note(0, "Download Min becomes a weight in both directions, and a group weighs as much as its members")
	values := settings.Values{settings.Host: rulesOf(hosts, weights, settings.Group)}
	if len(groups) > 0 {
		values[settings.Group] = rulesOf(groups, weights, settings.RuleParent)
	}
	return values
}

// placeNodes makes a group of each node that limits something. Of too deep a tree it keeps the levels that are nearest
// to the customers, where the rates are tightest.
func placeNodes(nodes []*node, f *file) (groups []*member, placements map[*node]placement) {
	levels := map[*node]int{} // from the node down
	for _, n := range slices.Backward(nodes) {
		if !n.virtual {
			levels[n]++
		}
		levels[n.parent] = max(levels[n.parent], levels[n])
	}
	placements, names := map[*node]placement{}, importer.Names{}
	for _, n := range nodes {
		around := placements[n.parent]
		if placements[n] = around; n.virtual {
			f.note(n.line, "%.80q is left out: it is virtual, so its members go to its parent", n.name)
			continue
		}
		if n.limit.download == 0 || n.limit.upload == 0 {
			f.noteAmong(n.line, "a node lacks a bandwidth, so that direction has its parent's")
		}
		limit := fit(n.limit, around.ceiling, f, n.line)
		if placements[n] = (placement{around.group, limit}); levels[n] > settings.MostGroupDepth {
			f.note(n.line, "%.80q is left out: remctl has %d levels, so its rates hold only for each member alone",
				n.name, settings.MostGroupDepth)
			continue
		}
		name := names.Take(n.name, n.id)
		if name != n.name {
			f.note(n.line, "%.80q is named %q", n.name, name)
		}
		group := &member{fields: []string{name}, name: name, limit: limit, group: around.group}
		groups, placements[n] = append(groups, group), placement{group, limit}
	}
	return groups, placements
}

func placeCircuits(circuits []*circuit, f *file, index nodeIndex, placements map[*node]placement) (hosts []*member) {
	names, uses := importer.Names{}, map[string]int{}
	for _, c := range circuits {
		uses[c.name]++
	}
	for _, c := range circuits {
		parent := index.find(c)
		switch named := cmp.Or(c.parent, c.parentID, "none"); {
		case parent != nil || strings.EqualFold(named, "none"):
		case len(index) == 0:
			f.noteAmong(c.line, "the parent node is left out: give a network.json that has it")
		default:
			f.noteAmong(c.line, fmt.Sprintf("the parent node %.80q is left out: the network does not have it", named))
		}
		// Each bearer of a name gets its ID, so that no name moves to another customer with the order of the rows.
		wanted := cmp.Or(c.name, c.id)
		if c.name != "" && uses[c.name] > 1 {
			names[c.name] = true
		}
		name := names.Take(wanted, c.id)
		if name != wanted {
			f.noteAmong(c.line, "the name is changed: it must be unique, printable and within 64 bytes")
		}
		around := placements[parent]
		host := &member{limit: fit(c.limit, around.ceiling, f, c.line), guarantee: c.guarantee, group: around.group}
		for _, prefix := range c.addresses {
			host.fields = append(host.fields, settings.PrefixText(prefix))
		}
		if host.guarantee == 0 {
			host.guarantee = units.Mbit
		}
		host.fields, hosts = append(host.fields, settings.RuleName+"="+name), append(hosts, host)
	}
	return hosts
}

// fit cuts rates to the ceiling, as LibreQoS does, and brings them into remctl's range.
func fit(limit, ceiling rates, f *file, line int) rates {
	fitted := limit.within(ceiling)
	if (fitted.download < limit.download) || (fitted.upload < limit.upload) {
		f.noteAmong(line, "a rate is cut to that of the node above")
	}
	for _, rate := range []*units.Rate{&fitted.download, &fitted.upload} {
		if allowed := min(max(*rate, settings.SlowestRate), settings.FastestRate); *rate != 0 && *rate != allowed {
			*rate = allowed
			f.noteAmong(line, fmt.Sprintf("a rate becomes %s, the nearest that remctl has", allowed))
		}
	}
	return fitted
}

// nodeIndex finds a node by its ID, its name, or its name in another letter case.
type nodeIndex map[[2]string]*node

func newNodeIndex(nodes []*node) nodeIndex {
	index := nodeIndex{}
	for _, n := range slices.Backward(nodes) {
		index[[2]string{"id", n.id}], index[[2]string{"name", n.name}] = n, n
		index[[2]string{"folded", strings.ToLower(n.name)}] = n
	}
	return index
}

func (index nodeIndex) find(c *circuit) *node {
	for _, key := range [][2]string{{"id", c.parentID}, {"name", c.parent}, {"folded", strings.ToLower(c.parent)}} {
		if n := index[key]; n != nil && key[1] != "" {
			return n
		}
	}
	return nil
}

// weigh gives the members of each group weights in the proportion of their guarantees. So each gets its guarantee
// whenever all of them fit the group's rate. A weight of 1 stands for 1 Mbit/s, unless the largest would be too much.
func weigh(members []*member) map[*member]float64 {
	unit, weights := map[*member]units.Rate{}, map[*member]float64{}
	for _, m := range members {
		unit[m.group] = max(unit[m.group], units.Mbit, m.guarantee/settings.MostWeight)
	}
	for _, m := range members {
		if weights[m] = 1; m.guarantee > 0 {
			weights[m] = max(float64(m.guarantee/unit[m.group]), settings.LeastWeight)
		}
	}
	return weights
}

func rulesOf(members []*member, weights map[*member]float64, groupKey string) string {
	var rules []string
	for _, m := range members {
		fields := m.fields
		if m.limit.download > 0 {
			fields = append(fields, settings.Rate+"="+importer.RateText(m.limit.download))
		}
		if m.limit.upload > 0 {
			fields = append(fields, settings.IngressRate+"="+importer.RateText(m.limit.upload))
		}
		if weight := strconv.FormatFloat(weights[m], 'g', 4, 64); weight != "1" {
			fields = append(fields, settings.RuleWeight+"="+weight)
		}
		if m.group != nil {
			fields = append(fields, groupKey+"="+m.group.name)
		}
		rules = append(rules, settings.JoinFields(fields))
	}
	return strings.Join(rules, "\n")
}
