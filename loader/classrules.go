package loader

import (
	"fmt"
	"math/bits"
	"net/netip"

	"golang.org/x/sys/unix"

	"github.com/remctl/remctl/internal/flows"
)

// partBits is the length of the field that keeps the parts apart in the trie.
const partBits = 32

var allIPv6 = netip.PrefixFrom(netip.IPv6Unspecified(), 0)

func (s *bpfRemRuleSet) add(rule int) { s.Words[rule/64] |= 1 << (rule % 64) }

func (s *bpfRemRuleSet) addAll(other bpfRemRuleSet) {
	for index, word := range other.Words {
		s.Words[index] |= word
	}
}

// setClassRules fills the trie that bpf/classes.h describes.
func (t *flowTable) setClassRules(rules []flows.ClassRule) error {
	if len(rules) > flows.MostClassRules {
		return fmt.Errorf("there are %d class rules, and the limit is %d", len(rules), flows.MostClassRules)
	}
	var classBits [2]bpfRemRuleSet
	var parts [bpfRemPartREM_PARTS][][]netip.Prefix
	for index, rule := range rules {
		for bit := range classBits {
			if rule.Class>>bit&1 != 0 {
				classBits[bit].add(index)
			}
		}
		for part, prefixes := range map[bpfRemPart][]netip.Prefix{
			bpfRemPartREM_PART_HOST: rule.Hosts, bpfRemPartREM_PART_PEER: rule.Peers,
			bpfRemPartREM_PART_PORT: append(
				portPrefixes(unix.IPPROTO_TCP, rule.TCP), portPrefixes(unix.IPPROTO_UDP, rule.UDP)...),
		} {
			parts[part] = append(parts[part], prefixes)
		}
	}
	entries := map[bpfRemPartPrefix]bpfRemRuleSet{}
	for part, ofRules := range parts {
		for prefix, allowed := range matchesOf(ofRules) {
			key := prefixKey(prefix)
			entries[bpfRemPartPrefix{
				Length: partBits + key.Length, Part: uint32(part), Value: bpfRemAddress{Words: key.Address},
			}] = allowed
		}
	}
	to := &t.link.Queueing
	set(t.memory, &to.ClassBits, classBits)
	set(t.memory, &to.HasClassRules, flag(len(rules) > 0))
	return replacePrefixes(t.maps[bpfMapRemctlMatches], entries)
}

// matchesOf takes each rule's prefixes of one part, and returns for each prefix all the rules that allow it.
// A trie finds only the longest prefix, so that must have the rules of the shorter ones too.
func matchesOf(rules [][]netip.Prefix) map[netip.Prefix]bpfRemRuleSet {
	if len(rules) == 0 {
		return nil
	}
	var allowingAll bpfRemRuleSet
	// The last of these keeps a rule for ::/0 from all MAC addresses.
	own := map[netip.Prefix]bpfRemRuleSet{allIPv4: {}, allIPv6: {}, flows.MACSpace: {}}
	for index, prefixes := range rules {
		if len(prefixes) == 0 {
			allowingAll.add(index)
		}
		for _, prefix := range prefixes {
			allowing := own[prefix]
			allowing.add(index)
			own[prefix] = allowing
		}
	}
	matches := make(map[netip.Prefix]bpfRemRuleSet, len(own))
	for prefix := range own {
		allowing := allowingAll
		for length := prefix.Bits(); length >= 0; length-- {
			around := netip.PrefixFrom(prefix.Addr(), length).Masked()
			if allowing.addAll(own[around]); around == flows.MACSpace {
				break
			}
		}
		matches[prefix] = allowing
	}
	return matches
}

// portPrefixes covers a range of ports with the fewest prefixes.
func portPrefixes(protocol byte, ports flows.Ports) (prefixes []netip.Prefix) {
	for first, last := uint(ports.First), uint(ports.Last); first <= last && last != 0; {
		free := min(bits.TrailingZeros(first), bits.Len(last-first+1)-1)
		address := netip.AddrFrom16([16]byte{0, protocol, byte(first >> 8), byte(first)})
		prefixes = append(prefixes, netip.PrefixFrom(address, 32-free))
		first += 1 << free
	}
	return prefixes
}
