package loader

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"time"

	"github.com/remctl/remctl/internal/flows"
	"github.com/remctl/remctl/internal/units"
)

const (
	defaultRule   = uint32(bpfRemConstantREM_DEFAULT_RULE)
	firstRule     = uint32(bpfRemConstantREM_FIRST_RULE)
	singleAddress = uint32(bpfRemConstantREM_SINGLE_ADDRESS)

	// A queue leaves room for a slow start, and for TCP's smallest windows.
	leastQueueLimit  = 100 * time.Millisecond
	queueLimitFrames = 16
	// A host or group may be this far ahead of its rate, so that a call's video frame leaves at once.
	burst = 25 * time.Millisecond
)

// ceiling describes a rate to the datapath. A rate of 0 is no ceiling.
func ceiling(rate units.Rate, limit time.Duration) bpfRemCeiling {
	described := bpfRemCeiling{Cost: cost(rate), LimitNs: uint64(limit)}
	if rate > 0 {
		bytesPerNs := float64(max(rate, slowestRate)) / 8e9
		described.Speed = uint64(math.Round(bytesPerNs * (1 << bpfRemConstantREM_SPEED_SHIFT)))
	}
	return described
}

// queueLimit returns the longest wait for the rate of a host or group.
func (t *flowTable) queueLimit(rate units.Rate) time.Duration {
	link := get(t.memory, &t.link.Config)
	// Others can overtake all that waits, so a longer queue would let a second carry more. A long --limit raises it.
	limit := max(leastQueueLimit, time.Duration(link.LimitNs)*2/5, rate.Time(queueLimitFrames*units.FullFrame))
	if Shaper(link.Shaper) != ShaperEDT {
		// Here its queue is only a number, and all of it passes at once. With the burst that stays within the limit.
		return limit * 2 / 3
	}
	if rate > 0 {
		// Its packets wait in the link's qdisc, and a slow host must not fill more than half of that.
		limit = min(limit, time.Duration(float64(link.LimitNs)*max(float64(cost(rate))/float64(link.Cost)/2, 1)))
	}
	return limit
}

func (t *flowTable) HasRoom(rules int) bool { return rules <= len(t.rules)-int(firstRule) }

func (t *flowTable) RuleTotals() map[flows.RuleID]flows.Totals {
	totals := map[flows.RuleID]flows.Totals{}
	for index := range t.rules {
		if id := get(t.memory, &t.rules[index].Id); id != 0 {
			totals[flows.RuleID(id)] = readTotals(view(t.memory, &t.rules[index].Totals))
		}
	}
	return totals
}

// ruleNodes are the nodes that have a rule with the same index.
type ruleNodes struct {
	memory *memory
	all    []bpfRemNode
}

// SetPolicy writes the rules before the prefixes that lead to them, so that every packet finds a whole one.
func (t *flowTable) SetPolicy(policy flows.Policy) error {
	if !t.HasRoom(len(policy.Rules)) {
		return fmt.Errorf("the datapath has no room for %d hosts and groups; detach and attach again",
			len(policy.Rules))
	}
	// Only a change needs the nodes, so they do not stay in this process's memory.
	nodes := ruleNodes{memory: newMemory()}
	var err error
	if nodes.all, err = mapArray[bpfRemNode](nodes.memory, t.maps[bpfMapRemctlNodes], len(t.rules)); err != nil {
		return errors.Join(err, nodes.memory.close())
	}

	indexes, prefixes := t.place(policy.Rules), map[bpfRemPrefix]uint32{}
	t.writeRule(nodes, defaultRule, 0, flows.Rule{Each: !policy.OneHost})
	for _, rule := range policy.Rules {
		t.writeRule(nodes, indexes[rule.ID], indexes[rule.Parent], rule)
		for _, prefix := range rule.Prefixes {
			prefixes[prefixKey(prefix)] = indexes[rule.ID] | singleAddress*uint32(flag(prefix.IsSingleIP()))
		}
	}
	if _, given := prefixes[prefixKey(allIPv4)]; !given && len(prefixes) > 0 {
		prefixes[prefixKey(allIPv4)] = 0 // or a rule for ::/0 would hold IPv4 too
	}
	to := &t.link.Queueing
	set(t.memory, &to.HostEnd, uint8(policy.HostEnd))
	set(t.memory, &to.BehindNat, flag(policy.BehindNAT))
	set(t.memory, &to.HasRules, flag(len(prefixes) > 0))
	return errors.Join(
		replacePrefixes(t.maps[bpfMapRemctlPrefixes], prefixes), t.setClassRules(policy.ClassRules),
		nodes.memory.close())
}

// place gives each rule an index. Flows may still point to a rule that has just gone, so those are used again last.
func (t *flowTable) place(rules []flows.Rule) map[flows.RuleID]uint32 {
	indexes := make(map[flows.RuleID]uint32, len(rules))
	for _, rule := range rules {
		indexes[rule.ID] = 0
	}
	var unused, gone []uint32
	for index := firstRule; int(index) < len(t.rules); index++ {
		id := flows.RuleID(get(t.memory, &t.rules[index].Id))
		if _, stays := indexes[id]; stays {
			indexes[id] = index
		} else if id == 0 {
			unused = append(unused, index)
		} else {
			set(t.memory, &t.rules[index].Id, 0)
			gone = append(gone, index)
		}
	}
	free := append(unused, gone...) //nolint:gocritic // unused is not read again
	for _, rule := range rules {
		if indexes[rule.ID] == 0 {
			indexes[rule.ID], free = free[0], free[1:]
			set(t.memory, &t.rules[indexes[rule.ID]].Totals, bpfRemTotals{})
		}
	}
	return indexes
}

func (t *flowTable) writeRule(nodes ruleNodes, index, parent uint32, rule flows.Rule) {
	node, to := &nodes.all[index], &t.rules[index]
	set(nodes.memory, &node.Parent, parent)
	set(nodes.memory, &node.Weight, uint32(math.Round(cmp.Or(rule.Weight, 1)*float64(bpfRemConstantREM_WEIGHT_ONE))))
	set(nodes.memory, &node.Ceiling, ceiling(rule.Rate, t.queueLimit(rule.Rate)))
	set(t.memory, &to.Id, uint64(rule.ID))
	set(t.memory, &to.IsEach, uint32(flag(rule.Each)))
	set(t.memory, &to.IsNested, uint32(flag(rule.Rate > 0 || parent != 0)))
}
