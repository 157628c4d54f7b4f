package flows

import (
	"hash/fnv"
	"net/netip"

	"github.com/remctl/remctl/internal/units"
)

// HostEnd says which of a packet's addresses is its host's.
type HostEnd uint8

// The ends.
const (
	NoHosts HostEnd = iota
	Source
	Destination
)

// RuleID tells a rule from the others, and stays the same when its settings change. It is never 0.
type RuleID uint64

// NewRuleID returns the id for a name that is unique among the rules of its kind.
func NewRuleID(kind, name string) RuleID {
	hash := fnv.New64a()
	_, _ = hash.Write([]byte(kind + " " + name)) // cannot fail
	return RuleID(hash.Sum64() | 1)
}

// Rule is a host, or without Prefixes a group, in one direction.
type Rule struct {
	ID       RuleID
	Parent   RuleID // 0 for the link
	Prefixes []netip.Prefix
	Each     bool       // every address is a host of its own
	Weight   float64    // 0 stands for 1
	Rate     units.Rate // 0 for no limit
}

// Policy says how a link is divided among hosts. The zero Policy divides it among flows only.
type Policy struct {
	HostEnd   HostEnd
	BehindNAT bool // the address at that end may be a translated one
	Rules     []Rule
	OneHost   bool // all that has no rule is one host, so that HostEnd serves only the ClassRules

	ClassRules []ClassRule // at most MostClassRules; the first that matches wins
}
