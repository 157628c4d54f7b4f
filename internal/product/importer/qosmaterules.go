package importer

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"

	"github.com/remctl/remctl/internal/product/settings"
	"github.com/remctl/remctl/internal/product/text/uci"
)

// convertSection has convert read one rule or limit. If that fails, the section is left out whole, with the cause.
func (q *qosmate) convertSection(t *table, s section, convert func(*reading) error) {
	r, err := &reading{section: s}, errors.New("it is disabled")
	if q.ofSets = nil; r.isOn("enabled", true) {
		err = convert(r)
	}
	if q.err = cmp.Or(q.err, r.err); err == nil {
		t.notes = append(t.notes, r.notes...)
		settle(q.ofSets)
		return
	}
	var options []string
	for _, name := range slices.Sorted(maps.Keys(s.options)) {
		options = append(options, s.options[name].String())
	}
	s.settleAll()
	t.note("the section at %s (%s) is left out: %v", s.source, strings.Join(options, " "), err)
}

// items returns the words of a list, with the addresses of each static set in place of its @name.
func (q *qosmate) items(o option) (items []string, err error) {
	for _, item := range strings.FieldsFunc(o.value, func(r rune) bool { return strings.ContainsRune(" \t\n,{}", r) }) {
		name, isSet := strings.CutPrefix(item, "@")
		index := slices.IndexFunc(q.sets, func(s section) bool { return s.options["name"].value == name })
		switch {
		case strings.HasPrefix(item, "!="):
			return nil, errors.New("remctl's rules have no exceptions")
		case !isSet:
			items = append(items, item)
		case index < 0:
			return nil, fmt.Errorf("there is no set %.40q", name)
		default:
			set := q.sets[index].options
			enabled, _ := uci.Bool(cmp.Or(set["enabled"].value, "1"))
			if cmp.Or(set["mode"].value, "static") != "static" || !enabled {
				return nil, fmt.Errorf("the set %.40q is dynamic or disabled; let nftables set a DSCP", name)
			}
			list := map[bool]string{false: "ip4", true: "ip6"}[set["family"].value == "ipv6"]
			items = append(items, strings.Fields(set[list].value)...)
			for _, key := range []string{"name", "mode", "enabled", "family", list} {
				q.ofSets = append(q.ofSets, set[key].statement)
			}
		}
	}
	if len(items) == 0 && o.value != "" {
		return nil, fmt.Errorf("%s matches nothing", o.name)
	}
	return items, nil
}

// convertLimits makes a rule for hosts of each ratelimit section. QoSmate meters each address alone.
func (q *qosmate) convertLimits(t *table) {
	names := Names{}
	for _, s := range q.limits {
		q.convertSection(t, s, func(r *reading) error {
			fields, err := q.items(r.get("target"))
			if err != nil {
				return err
			}
			each := len(fields) > 1 || strings.Contains(strings.Join(fields, ""), "/")
			if name := r.get("name").value; name != "" {
				fields = append(fields, settings.RuleName+"="+names.Take(name, ""))
			}
			for _, keys := range [][2]string{
				{"upload_limit", settings.Rate}, {"download_limit", settings.IngressRate},
			} {
				if rate := r.kbit(r.get(keys[0])); rate > 0 {
					fields = append(fields, keys[1]+"="+RateText(min(rate, 1e18)))
				}
			}
			if each {
				fields = append(fields, settings.RuleEach+"=true")
			}
			return t.addRules(settings.Host, []string{settings.JoinFields(fields)})
		})
	}
}

// shortcuts lists the options that stand for a rule, in the order in which QoSmate applies them.
var shortcuts = []struct{ name, proto, key, dscp string }{
	{"UDPBULKPORT", "udp", "dest_port", "cs1"}, {"TCPBULKPORT", "tcp", "dest_port", "cs1"},
	{"VIDCONFPORTS", "udp", "dest_port", "af42"},
	{"REALTIME4", "udp", "src_ip", "cs5"}, {"REALTIME6", "udp", "src_ip", "cs5"},
	{"LOWPRIOLAN4", "udp", "src_ip", "cs0"}, {"LOWPRIOLAN6", "udp", "src_ip", "cs0"},
}

// convertRules makes the class rules. In QoSmate the last rule that matches wins, and in remctl the first.
func (q *qosmate) convertRules(t *table) {
	var rules []section
	for _, shortcut := range shortcuts {
		if o := q.options[shortcut.name]; o.value != "" {
			rules = append(rules, section{o.source, map[string]option{
				shortcut.key: o, "proto": {name: "proto", value: shortcut.proto},
				"class": {name: "class", value: shortcut.dscp},
			}})
		}
	}
	for _, s := range slices.Backward(append(rules, q.rules...)) {
		q.convertSection(t, s, func(r *reading) error {
			rules, err := q.classRules(r, t.classes())
			if err != nil {
				return err
			}
			r.ignore("class rules have no names or counters", "name", "counter", "trace")
			return t.addRules(settings.Class, rules)
		})
	}
}

// classRules returns a rule for each combination of the lists in one of QoSmate's.
func (q *qosmate) classRules(r *reading, set settings.DiffServ) ([]string, error) {
	lists := map[string][]string{}
	for _, key := range []string{"proto", "src_ip", "dest_ip", "src_port", "dest_port"} {
		items, err := q.items(r.get(key))
		if lists[key] = items; err != nil {
			return nil, err
		}
	}
	class, err := classOf(r.get("class").value, set)
	if err != nil {
		return nil, err
	}
	hosts, peers := lists["src_ip"], lists["dest_ip"]
	if len(peers) > 0 && !slices.ContainsFunc(peers, isPublic) && !slices.ContainsFunc(hosts, isPrivate) {
		hosts, peers = peers, hosts // it is written for the incoming packets
	}
	transports, err := r.transports(lists["proto"], lists["src_port"], lists["dest_port"])
	if err != nil {
		return nil, err
	}
	rules := []string{class}
	for _, fields := range [][]string{withKey(settings.Host, hosts), withKey("peer", peers), transports} {
		if len(fields)*len(rules) > mostOptions {
			return nil, fmt.Errorf("its lists would make more than %d rules", mostOptions)
		}
		rules = combine(rules, fields)
	}
	if rules[0] == class {
		return nil, errors.New("it matches nothing")
	}
	return rules, nil
}

// transports returns the fields for TCP and UDP. A rule of remctl's has one range of ports, for either end.
func (r *reading) transports(protocols, sources, destinations []string) (fields []string, err error) {
	ports := slices.Concat(sources, destinations)
	if len(sources) > 0 && len(destinations) > 0 {
		if ports = destinations; countPorts(sources) < countPorts(destinations) {
			ports = sources
		}
		r.note("the rule at %s has ports at both ends, of which only the fewer count: %s", r.source, quotedList(ports))
	}
	switch {
	case len(protocols) == 0 && len(ports) > 0:
		protocols = []string{"tcp", "udp"}
	case len(ports) == 0:
		ports = []string{"1-65535"}
	}
	for _, protocol := range protocols {
		if protocol = strings.ToLower(protocol); protocol != "tcp" && protocol != "udp" {
			return nil, errors.New("remctl's rules know only tcp and udp")
		}
		fields = append(fields, withKey(protocol, ports)...)
	}
	return fields, nil
}

func countPorts(ranges []string) (count int) {
	for _, text := range ranges {
		first, last, _ := strings.Cut(text, "-")
		low, _ := strconv.Atoi(first)
		high, _ := strconv.Atoi(last)
		count += 1 + max(high-low, 0)
	}
	return count
}

func isPrivate(text string) bool {
	prefix, err := settings.ParsePrefix(text)
	return err == nil && prefix.Addr().IsPrivate()
}

func isPublic(text string) bool { return !isPrivate(text) }

func withKey(key string, values []string) (fields []string) {
	for _, value := range values {
		fields = append(fields, settings.JoinFields([]string{key + "=" + value}))
	}
	return fields
}

// combine returns each rule with each of the fields, if there are any.
func combine(rules, fields []string) (combined []string) {
	if len(fields) == 0 {
		return rules
	}
	for _, rule := range rules {
		for _, field := range fields {
			combined = append(combined, rule+","+field)
		}
	}
	return combined
}
