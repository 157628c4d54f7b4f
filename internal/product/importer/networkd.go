package importer

import (
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/remctl/remctl/internal/units"
)

// networkdKey turns the value of one key of a [CAKE] section into tc's words.
type networkdKey func(value string) (words string, err error)

// networkdKeys follows systemd.network(5).
var networkdKeys = map[string]networkdKey{
	"Bandwidth":        networkdBandwidth,
	"OverheadBytes":    networkdSize("overhead", -64),
	"MPUBytes":         networkdSize("mpu", 0),
	"CompensationMode": networkdChoice(map[string]string{"none": "noatm", "atm": "atm", "ptm": "ptm"}),
	"UseRawPacketSize": networkdSwitch("raw", ""),
	"FlowIsolationMode": networkdChoice(map[string]string{
		"none": "flowblind", "src-host": "srchost", "dst-host": "dsthost", "hosts": "hosts", "flows": "flows",
		"dual-src-host": "dual-srchost", "dual-dst-host": "dual-dsthost", "triple": "triple-isolate",
	}),
	"PriorityQueueingPreset": networkdChoice(map[string]string{
		"besteffort": "besteffort", "precedence": "precedence",
		"diffserv3": "diffserv3", "diffserv4": "diffserv4", "diffserv8": "diffserv8",
	}),
	"NAT":             networkdSwitch("nat", "nonat"),
	"Wash":            networkdSwitch("wash", "nowash"),
	"SplitGSO":        networkdSwitch("split-gso", "no-split-gso"),
	"AutoRateIngress": networkdSwitch("autorate-ingress", ""),
	"Handle":          func(string) (string, error) { return "", nil },
	"Parent":          func(string) (string, error) { return "", nil },
}

func networkdSize(word string, least int) networkdKey {
	return func(value string) (string, error) {
		size, err := parseSize(value, least, 256)
		return fmt.Sprintf("%s %d", word, size), err
	}
}

func networkdChoice(choices map[string]string) networkdKey {
	return func(value string) (string, error) {
		if words, found := choices[strings.ToLower(value)]; found {
			return words, nil
		}
		return "", fmt.Errorf("%.40q is not one of %s", value, strings.Join(slices.Sorted(maps.Keys(choices)), ", "))
	}
}

func networkdSwitch(on, off string) networkdKey {
	return networkdChoice(map[string]string{
		"1": on, "yes": on, "y": on, "true": on, "t": on, "on": on,
		"0": off, "no": off, "n": off, "false": off, "f": off, "off": off,
	})
}

var networkdRate = regexp.MustCompile(`^(\d+\.?\d*)\s*([KMGT]?)$`)

func networkdBandwidth(value string) (string, error) {
	if match := networkdRate.FindStringSubmatch(value); match != nil {
		if rate, err := units.ParseRate(match[1] + match[2] + "bit"); err == nil {
			return "bandwidth " + strconv.FormatInt(int64(rate), 10), checkRate(rate)
		}
	}
	return "", fmt.Errorf("networkd cannot read %.40q; write a number and K, M or G, as in 19M", value)
}

// Networkd converts the [CAKE] sections of systemd-networkd's .network files, with the drop-ins beside them.
func (im Importer) Networkd(paths []string) (entries []Entry, err error) {
	im.begin(Networkd)
	all := devices{ledger: im.ledger}
	seen := map[string]bool{}
	for _, path := range paths {
		if main, isDropIn := strings.CutSuffix(filepath.Dir(path), ".d"); isDropIn {
			if _, err := os.Stat(main); err == nil {
				path = main
			}
		}
		if seen[filepath.Clean(path)] {
			continue
		}
		seen[filepath.Clean(path)] = true
		networks, err := im.readNetworks(path)
		if err != nil {
			return nil, err
		}
		for _, network := range networks {
			omitted, err := all.addNetwork(network)
			if err != nil {
				return nil, err
			}
			entries = append(entries, omitted...)
		}
	}
	converted, err := im.convertDevices(&all)
	if entries = append(entries, converted...); err == nil && len(entries) == 0 && !all.shaper {
		err = fmt.Errorf("%s: found no [CAKE] section; give the .network files that have one", nameOf(paths...))
	}
	if err != nil {
		return nil, err
	}
	return im.finish(entries)
}

// addNetwork takes the sections of one .network file. It returns an entry for what it has to leave out.
func (d *devices) addNetwork(sections []unitSection) (omitted []Entry, err error) {
	var found device
	var names []string
	var matches []*statement
	for _, s := range sections {
		whole := d.enter(s.source, s.String())
		switch parent := s.last("Parent").value; {
		case s.name == "Match":
			names, matches = found.takeMatch(s, names), append(matches, whole)
			whole.leaveOut("it has no CAKE")
		case s.name == "QDisc" && (parent == "ingress" || parent == "clsact") &&
			len(s.unknown("Parent", "Handle")) == 0:
			found.hasIngress, found.ofIngress = true, append(found.ofIngress, whole)
		case s.name == "HierarchyTokenBucket" || s.name == "TokenBucketFilter":
			d.shaper = true
			whole.leaveOut("only CAKE is converted")
		case s.name != "CAKE":
			whole.leaveOut("it is not CAKE's, and stays with networkd")
		case parent != "" && parent != "root":
			d.shaper = true
			whole.leaveOut("it is not the root qdisc")
		default:
			found.source, found.ofCake = s.source, append(found.ofCake, whole)
			if err := found.takeCakeSection(s); err != nil {
				return nil, err
			}
		}
	}
	if found.ofCake = append(found.ofCake, matches...); !found.hasCake { // it may still feed an IFB device
		if found.source = sections[0].source; !found.hasIngress {
			return nil, nil
		}
	}
	if len(names) == 0 || strings.HasPrefix(names[0], "!") {
		settle(found.ofCake)
		return []Entry{{Source: found.source, Notes: []string{
			"left out: remctl knows interfaces by their names; add a line such as Name=eth0 to [Match]"}}}, nil
	}
	for _, name := range names {
		x, err := d.named(name, found.source)
		if err != nil {
			return nil, err
		}
		if x.hasCake { // networkd uses the first file that matches
			settle(found.ofCake)
			omitted = append(omitted, leftOut(found.source, name, "it comes earlier, in "+x.source))
			continue
		}
		found.name = x.name
		*x = found
		x.notes = slices.Clone(found.notes)
	}
	return omitted, nil
}

func (d *device) takeMatch(s unitSection, names []string) []string {
	for _, o := range s.options {
		switch {
		case o.name != "Name":
			d.note(fmt.Sprintf("[Match] %v is left out: remctl knows interfaces by their names alone", o))
		case o.value == "":
			names = nil
		default:
			names = append(names, strings.Fields(strings.ReplaceAll(o.value, `"`, ""))...)
		}
	}
	return names
}

func (d *device) takeCakeSection(s unitSection) error {
	if d.hasCake {
		d.note("there is more than one [CAKE] section; the last counts")
	}
	d.hasCake, d.words = true, nil
	for _, key := range slices.Sorted(maps.Keys(networkdKeys)) {
		if o := s.last(key); o.value != "" {
			words, err := networkdKeys[key](o.value)
			if err != nil {
				return o.refuse(err.Error())
			}
			if words == "raw" { // tc's word would also clear the framing before it
				d.words = slices.Insert(d.words, 0, words)
			} else {
				d.words = append(d.words, strings.Fields(words)...)
			}
		}
	}
	for _, o := range s.unknown(slices.Collect(maps.Keys(networkdKeys))...) {
		for key := range networkdKeys {
			if strings.EqualFold(key, o.name) {
				return fmt.Errorf("%s: networkd ignores %s; write %s, or remove the line", o.source, o.name, key)
			}
		}
		d.note(fmt.Sprintf("no counterpart: %v", o))
	}
	return nil
}
