package settings

import (
	"cmp"
	"slices"
	"strings"

	"github.com/remctl/remctl/internal/units"
)

// Syntax is the way that the user writes a setting.
type Syntax int

// The syntaxes.
const (
	AsFlag Syntax = iota
	AsKey         // of the configuration file
)

// peerWords maps the names of CAKE, SQM, networkd and cake-autorate to remctl's. In the advice,
// {name} is a setting and {name value} a setting with a value.
var peerWords = []struct{ words, advice string }{
	{"upload uplink up upload-rate up-rate egress egress-rate out-rate tx-rate max-ul-shaper-rate-kbps",
		"the rate of outgoing traffic is {rate}"},
	{"download downlink down download-rate down-rate ingress in-rate rx-rate max-dl-shaper-rate-kbps",
		"the rate of incoming traffic is {ingress-rate}"},
	{"bandwidth speed max-rate ceil", "give {rate} for outgoing traffic and {ingress-rate} for incoming"},
	{"qdisc script cake fq-codel aqm", "remctl takes the place of the qdisc, so leave this out"},
	{"autorate autorate-ingress autorateingress min-ul-shaper-rate-kbps min-dl-shaper-rate-kbps",
		"to follow a line, give {min-rate} or {ingress-min-rate}, and {reflector}"},
	{"nat nonat", "remctl sees through NAT by itself, so leave this out"},
	{"dual-srchost dual-dsthost triple-isolate srchost dsthost isolation flowisolationmode",
		"hosts share equally by default; use {hosts remote} on an interface that faces the users"},
	{"flows", "to share among flows only, give {hosts none}"},
	{"flowblind", "to treat all packets alike, give {fair false}"},
	{"besteffort", "give {diffserv besteffort}"},
	{"diffserv3", "give {diffserv diffserv3}"},
	{"diffserv4", "give {diffserv diffserv4}"},
	{"diffserv8 precedence", "the nearest is {diffserv diffserv4}"},
	{"priorityqueueingpreset squash-ingress", "classes are set by {diffserv} and {ingress-diffserv}"},
	{"squash-dscp", "give {wash true}"},
	{"nowash no-wash", "give {wash false}, which is the default"},
	{"noecn no-ecn", "give {ecn false}"},
	{"compensationmode framing", "give {line} or {link-layer}"},
	{"overheadbytes", "give {line} or {overhead}"},
	{"tcmpu mpubytes", "give {mpu}"},
	{"memlimit elimit ilimit", "the queue's bound is {limit}"},
	{"etarget itarget", "give {target}"},
	{"rtt rttsec", "remctl needs no round-trip time, so leave this out"},
	{"ack-filter ack-filter-aggressive no-ack-filter ackfilter split-gso no-split-gso splitgso fwmark mtu tcmtu",
		"remctl has nothing like it, so leave this out"},
}

// AdviceForName says what to write in place of an unknown setting's name, or returns "" if it is not known.
func AdviceForName(word string, syntax Syntax) string {
	word = normalised(word)
	if word == "vlan" {
		word = "ether-vlan"
	}
	if slices.Contains(units.LineWords(), word) {
		return syntax.spell("give {line " + word + "}")
	}
	for _, entry := range peerWords {
		if slices.Contains(strings.Fields(entry.words), word) {
			return syntax.spell(entry.advice)
		}
	}
	for _, direction := range []Direction{Egress, Ingress} {
		name, found := strings.CutPrefix(word, string(direction)+"-")
		if setting, known := Named(name); found && known && setting.Overridable() {
			return syntax.spell("{" + name + "} is for both directions; " +
				"the configuration file can give incoming traffic another value, under [interface.ingress]")
		}
	}
	return ""
}

// spell writes out the settings in a piece of advice.
func (s Syntax) spell(advice string) string {
	for {
		before, rest, found := strings.Cut(advice, "{")
		if !found {
			return advice
		}
		setting, after, _ := strings.Cut(rest, "}")
		name, value, hasValue := strings.Cut(setting, " ")
		switch isSwitch := value == "true" || value == "false"; {
		case s == AsFlag && isSwitch:
			setting = "--" + name + "=" + value
		case s == AsFlag:
			setting = "--" + setting
		case isSwitch:
			setting = name + " = " + value
		case hasValue:
			setting = name + ` = "` + value + `"`
		}
		advice = before + setting + after
	}
}

// peerValues holds advice on other tools' words, by the setting that they are given to.
var peerValues = []struct{ settings, words, advice string }{
	{"link-layer", "cable", "for a cable modem, use --line docsis"},
	{"link-layer", "adsl", "ADSL uses atm"},
	{"link-layer", "vdsl vdsl2", "VDSL2 uses ptm"},
	{"link-layer", "none", "leave it out for no framing"},
	{"line", "cable", "for a cable modem, use docsis"},
	{"line", "adsl", "for ADSL, use the word for its encapsulation, or conservative if that is unknown"},
	{"line", "vdsl vdsl2", "for VDSL2, use pppoe-ptm or bridged-ptm"},
	{"line", "vlan", "a VLAN tag is ether-vlan"},
	{"line", "overhead mpu", "give a number with --overhead or --mpu"},
	{"hosts", "dual-srchost dual-dsthost triple-isolate srchost dsthost nat",
		"local is what CAKE's dual-srchost going out and dual-dsthost coming in do"},
	{"hosts", "flows off false", "none shares among flows only"},
	{"diffserv ingress-diffserv", "diffserv8 precedence", "diffserv4 is the nearest"},
	{"diffserv ingress-diffserv", "none off false", "besteffort has no classes"},
	{"law shaper", "cake codel fq-codel", "remctl takes the place of that qdisc, so leave this setting out"},
}

// adviceForValue says what to write in place of a word that is not among a setting's choices, or returns "".
func adviceForValue(name, word string, choices []string) (advice string) {
	word = normalised(word)
	if name == linkLayer && slices.Contains(units.LineWords(), word) {
		advice = "use --line " + word + `, or in a file line = "` + word + `"`
	}
	for _, entry := range peerValues {
		if slices.Contains(strings.Fields(entry.settings), name) && slices.Contains(strings.Fields(entry.words), word) {
			advice = entry.advice
		}
	}
	return cmp.Or(advice, DidYouMean(word, choices, ""))
}
