package settings

import (
	"cmp"
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"strings"
)

// ruleNames finds what the host of a class rule stands for.
type ruleNames struct {
	hosts []HostRule
	tree  tree
}

// addressesOf takes an address first, then a host's name, and then a group's.
func (n ruleNames) addressesOf(host string) (addresses []netip.Prefix, err error) {
	if host == "" {
		return nil, nil
	}
	prefix, addressErr := ParseAddress(host)
	if addressErr == nil {
		return []netip.Prefix{prefix}, nil
	}
	if index := slices.IndexFunc(n.hosts, func(rule HostRule) bool { return rule.Name == host }); index >= 0 {
		return n.hosts[index].Addresses, nil
	}
	if _, isGroup := n.tree.index[host]; !isGroup {
		return nil, n.unknown(host, addressErr)
	}
	for index := range n.hosts {
		if n.tree.liesIn(n.hosts[index].Group, host) {
			addresses = append(addresses, n.hosts[index].Addresses...)
		}
	}
	return addresses, nil
}

func (n ruleNames) unknown(host string, addressErr error) error {
	if strings.Contains(host, ":") || strings.Trim(host, "0123456789./") == "" || likeMAC.MatchString(host) {
		return addressErr
	}
	var names []string
	for index := range n.hosts {
		if name := n.hosts[index].Name; name != "" {
			names = append(names, name)
		}
	}
	return fmt.Errorf("no host or group has the name %q; %s", host, cmp.Or(DidYouMean(host, names, ""),
		"give a host's rule that name, or write an address here"))
}

// classFaults returns the faults that the class rules have beside these hosts and groups.
func (v Values) classFaults(hosts []HostRule, groups []GroupRule) []*RuleError {
	rules, faults := classGrammar.list(v.ruleText(Class))
	names, lines := ruleNames{hosts, newTree(groups)}, v.Rules(Class)
	for index, rule := range rules {
		if len(faults) > MostFaults {
			break
		}
		if _, err := names.addressesOf(rule.Host); err != nil {
			faults = append(faults, &RuleError{Kind: Class, Index: index, Rule: lines[index], Err: err})
		}
	}
	return faults
}

// checkClasses refuses class rules and a mirror that the other settings would leave without effect.
func (v Values) checkClasses() error {
	egress, _ := v.Resolve(Egress)
	ingress, _ := v.Resolve(Ingress)
	switch {
	case v.has(Class) && !egress.Fair && (!ingress.Fair || ingress.Rate == 0):
		return &Error{Key: Class, Err: errors.New("fair=false has no classes; leave it out, or set class to none")}
	case ingress.DiffServ != Mirror:
	case egress.Rate == 0:
		return &Error{Key: ingressDiffServ, Err: errors.New("mirror needs the outgoing shaper; give rate too")}
	case egress.DiffServ == BestEffort:
		return &Error{Key: ingressDiffServ, Err: errors.New("outgoing traffic has no classes to mirror, " +
			"under diffserv=besteffort or fair=false; leave that out, or set ingress-diffserv to besteffort")}
	}
	return nil
}
