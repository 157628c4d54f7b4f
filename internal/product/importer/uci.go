package importer

import (
	"fmt"
	"regexp"
	"strings"

	"github.com/remctl/remctl/internal/product/config"
)

const (
	ifaceVariable   = "IFACE"
	enabledVariable = "ENABLED"
	limitVariable   = "LIMIT"
)

// uciNames gives OpenWrt's option for each of SQM's variables, as run-openwrt.sh pairs them.
var uciNames = map[string]string{
	ifaceVariable: "interface", enabledVariable: "enabled", "UPLINK": "upload", "DOWNLINK": "download",
	"LINKLAYER": "linklayer", "LLAM": "linklayer_adaptation_mechanism", "OVERHEAD": "overhead", "STAB_MPU": "tcMPU",
	"TARGET": "target", "ETARGET": "etarget", "ITARGET": "itarget", "ELIMIT": "elimit", "ILIMIT": "ilimit",
	"EECN": "egress_ecn", "IECN": "ingress_ecn", "SCRIPT": "script", "QDISC": "qdisc",
	"EQDISC_OPTS": "eqdisc_opts", "IQDISC_OPTS": "iqdisc_opts",
	"ZERO_DSCP_INGRESS": "squash_dscp", "IGNORE_DSCP_INGRESS": "squash_ingress",
}

var (
	identifier  = regexp.MustCompile(`^[A-Za-z_]\w{0,63}$`)
	uciFileLine = regexp.MustCompile(`(?mi)^[ \t]*(package|config|option|list)[ \t]`)
	uciShowLine = regexp.MustCompile(`(?m)^[ \t]*sqm\.\S+=`)
	uciShowWord = regexp.MustCompile(`(?s)^(\w+)\.([\w@\[\]-]+)(?:\.(\w{1,64}))?=(.*)$`)
	// People paste the command and the prompt after it along with the output.
	shellPrompt = regexp.MustCompile(`(?m)^[ \t]*(\S+@\S+[#$]|\$ |uci (show|export) |cat /).*$`)
)

// newUCISection returns a section that is disabled until it says otherwise, as in OpenWrt.
func newUCISection(source string) section {
	return section{source: source, options: map[string]option{enabledVariable: {name: "enabled", value: "0"}}}
}

// readUCI reads every section, as SQM does whatever its type.
func readUCI(name, text string) (sections []section, err error) {
	lines, err := splitUCI(name, shellPrompt.ReplaceAllString(text, ""))
	if err != nil {
		return nil, err
	}
	for _, l := range lines {
		keyword := l.words[0]
		isOption := (keyword == "option" || keyword == "list") && len(l.words) >= 2 && len(l.words) <= 3
		switch {
		case keyword == "package":
		case keyword == "config" && len(sections) == config.MostInterfaces:
			return nil, tooMany(l.source)
		case keyword == "config":
			sections = append(sections, newUCISection(l.source))
		case !isOption || len(sections) == 0 || !identifier.MatchString(l.words[1]):
			return nil, fmt.Errorf("%s: expected `config queue`, or `option NAME 'VALUE'` below that", l.source)
		default:
			o := option{name: l.words[1], value: strings.Join(l.words[2:], ""), source: l.source}
			if err := sections[len(sections)-1].setUCI(o); err != nil {
				return nil, err
			}
		}
	}
	return sections, nil
}

// readUCIShow reads lines such as sqm.wan.upload='19000', and skips those of OpenWrt's other packages.
func readUCIShow(name, text string) (sections []section, err error) {
	lines, err := splitUCI(name, shellPrompt.ReplaceAllString(text, ""))
	if err != nil {
		return nil, err
	}
	byName := map[string]section{}
	for _, l := range lines {
		match := uciShowWord.FindStringSubmatch(strings.Join(l.words, " "))
		if match == nil {
			return nil, fmt.Errorf("%s: expected a line of `uci show sqm`, such as sqm.wan.upload='19000'", l.source)
		}
		if match[1] != "sqm" {
			continue
		}
		if _, found := byName[match[2]]; !found {
			byName[match[2]] = newUCISection(l.source)
			if sections = append(sections, byName[match[2]]); len(sections) > config.MostInterfaces {
				return nil, tooMany(l.source)
			}
		}
		if match[3] != "" {
			if err := byName[match[2]].setUCI(option{name: match[3], value: match[4], source: l.source}); err != nil {
				return nil, err
			}
		}
	}
	return sections, nil
}

func (s section) setUCI(o option) error {
	for variable, name := range uciNames {
		if name == o.name {
			return s.set(variable, o)
		}
		if strings.EqualFold(name, o.name) {
			return fmt.Errorf("%s: SQM ignores %s; write %s, or remove the line", o.source, o.name, name)
		}
	}
	return s.set("option "+o.name, o)
}
