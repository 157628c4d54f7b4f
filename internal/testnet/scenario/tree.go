package scenario

import (
	"fmt"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/remctl/remctl/internal/product/settings"
	"github.com/remctl/remctl/internal/testnet/lab"
	"github.com/remctl/remctl/internal/testnet/maxmin"
	"github.com/remctl/remctl/internal/units"
)

const treeName = "tree-%d-%d"

// Branch is the link, a group or a customer in a Tree.
type Branch struct {
	Parent     int // an earlier branch; 0 is the link
	Rate       units.Rate
	Weight     int
	IsCustomer bool
}

// Tree is the link, then its groups, then a customer for each host. In such a row CAKE is a leaf of HTB.
type Tree []Branch

// DrawnTree returns a small provider's link and load, drawn by chance.
func DrawnTree(seed uint64, number int) Row {
	dice := NewDice(seed, number)
	row := Row{Name: fmt.Sprintf(treeName, seed, number), Rate: dice.Rate(20*mbit, 60*mbit), Among: AmongNone}
	row.Tree = Tree{{Rate: row.Rate}}
	add := func(parent int, least float64, isCustomer bool) {
		above := row.Tree[parent].Rate
		rate := dice.Rate(max(units.Rate(least)*above, min(4*mbit, above)), above)
		row.Tree = append(row.Tree, Branch{parent, rate, 1 + dice.IntN(3), isCustomer})
	}
	groups := 1 + dice.IntN(4)
	for group := range groups {
		add(dice.IntN(group+1), 0.4, false)
	}
	for host := range 3 + dice.IntN(4) {
		add(1+dice.IntN(groups), 0.2, true)
		row.RTTs = append(row.RTTs, time.Duration(math.Round(dice.LogUniform(10, 60)))*ms)
		load := Group{Host: host, Flows: 1 + dice.IntN(4), Congestion: dice.congestion()}
		if load.Name = fmt.Sprint(load.Congestion, host+1); host > 0 && dice.Chance(0.2) {
			load = Group{Name: fmt.Sprint("call", host+1), Kind: Call, Host: host, Rate: mbit / 2}
		}
		row.Groups = append(row.Groups, load)
	}
	row.Settings = row.Tree.rules()
	return row.For(4*s, 10*s)
}

// hostOf returns the address of the customer with this index.
func (t Tree) hostOf(index int) string {
	return lab.Source(index-slices.IndexFunc(t, func(b Branch) bool { return b.IsCustomer }), false).String()
}

func (t Tree) rules() settings.Values {
	var groups, hosts []string
	for index, b := range t {
		terms := fmt.Sprintf(",rate=%s,weight=%d", bits(b.Rate), b.Weight)
		switch {
		case b.IsCustomer:
			hosts = append(hosts, fmt.Sprintf("%s%s,group=g%d", t.hostOf(index), terms, b.Parent))
		case b.Parent > 0:
			groups = append(groups, fmt.Sprintf("g%d%s,parent=g%d", index, terms, b.Parent))
		case index > 0:
			groups = append(groups, fmt.Sprintf("g%d%s", index, terms))
		}
	}
	return settings.Values{settings.Group: strings.Join(groups, "\n"), settings.Host: strings.Join(hosts, "\n")}
}

// commands makes HTB promise each class its weight's part of its parent's promise, and lend by weight too.
func (t Tree) commands() []string {
	commands := []string{"qdisc add dev " + lab.Out + " root handle 1: htb"}
	weights, promised := make([]int, len(t)), make([]units.Rate, len(t))
	for _, b := range t {
		weights[b.Parent] += b.Weight
	}
	for index, b := range t {
		parent := "1:"
		if promised[index] = b.Rate; index > 0 {
			parent = fmt.Sprint("1:", b.Parent+1)
			promised[index] = min(b.Rate, promised[b.Parent]*units.Rate(b.Weight)/units.Rate(weights[b.Parent]))
		}
		commands = append(commands, fmt.Sprintf(
			"class add dev %s parent %s classid 1:%d htb rate %s ceil %s burst %d cburst %[6]d quantum %d", lab.Out,
			parent, index+1, bits(promised[index]), bits(b.Rate), int64(max(b.Rate.Bytes(ms), units.FullFrame)),
			max(b.Weight, 1)*int(units.FullFrame)))
		if b.IsCustomer {
			commands = append(commands, fmt.Sprintf("qdisc add dev %s parent 1:%d cake", lab.Out, index+1),
				fmt.Sprintf("filter add dev %s parent 1: protocol ip u32 match ip src %s flowid 1:%d",
					lab.Out, t.hostOf(index), index+1))
		}
	}
	return commands
}

// Misses returns by how much each customer's rate differs from its weighted max-min share, in % of that.
func (r Row) Misses(result Result) (misses lab.Series) {
	var nodes, customers []*maxmin.Node
	for index, b := range r.Tree {
		node := &maxmin.Node{Weight: float64(b.Weight), Most: float64(b.Rate)}
		if nodes = append(nodes, node); index > 0 {
			nodes[b.Parent].Children = append(nodes[b.Parent].Children, node)
		}
		if !b.IsCustomer {
			node.Children = []*maxmin.Node{{Weight: 1}} // a group without customers asks for nothing
			continue
		}
		if load := r.Groups[len(customers)]; !load.isGreedy() {
			node.Most = min(node.Most, float64(load.Rate))
		}
		customers = append(customers, node)
	}
	nodes[0].Divide(float64(r.Rate))
	for host, customer := range customers {
		got := result.Groups[host].GoodputPct
		if host == 0 {
			got += result.Light.GoodputPct
		}
		misses = append(misses, math.Abs(got*float64(r.Rate)/customer.Share-100))
	}
	return misses
}
