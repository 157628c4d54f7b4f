package importer

import (
	"fmt"
	"regexp"
	"strings"

	"github.com/remctl/remctl/internal/product/settings/config"
	"github.com/remctl/remctl/internal/product/text/uci"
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
	uciFileLine = regexp.MustCompile(`(?mi)^[ \t]*(package|config|option|list)[ \t]`)
	uciShowLine = regexp.MustCompile(`(?m)^[ \t]*sqm\.\S+=`)
	// People paste the command and the prompt after it along with the output.
	shellPrompt = regexp.MustCompile(`(?m)^[ \t]*(\S+@\S+[#$]|\$ |uci (show|export)\b|cat /).*$`)
)

// readUCI returns the sections of OpenWrt's file for a package, or of what `uci show` prints for it.
func (im Importer) readUCI(name, text, uciPackage string) (sections []uci.Section, err error) {
	if text = shellPrompt.ReplaceAllString(text, ""); uciFileLine.MatchString(text) {
		sections, err = uci.Parse(text)
	} else {
		sections, err = uci.ParseShow(text, uciPackage)
		im.enterOtherPackages(name, text, uciPackage)
	}
	if err != nil {
		return nil, fmt.Errorf("%s:%w", name, err)
	}
	return sections, nil
}

var shownPackage = regexp.MustCompile(`^\s*([\w-]+)\.\S+=`)

// enterOtherPackages accounts for the lines of `uci show` that belong to other programs.
func (im Importer) enterOtherPackages(name, text, uciPackage string) {
	seen := map[string]bool{uciPackage: true}
	for index, line := range strings.Split(text, "\n") {
		if match := shownPackage.FindStringSubmatch(line); match != nil && !seen[match[1]] {
			seen[match[1]] = true
			im.ledger.enter(fmt.Sprintf("%s:%d", name, index+1), fmt.Sprintf("the package %.40q", match[1]))
		}
	}
}

// enterUCI enters the options of a section in the ledger, and has set put each in its place.
func (im Importer) enterUCI(name string, from uci.Section, set func(section, string, option) error) (section, error) {
	s := newSection(fmt.Sprintf("%s:%d", name, from.Line))
	for _, o := range from.Options {
		source := fmt.Sprintf("%s:%d", name, o.Line)
		entered := im.ledger.enterOption(option{name: o.Name, value: o.Text(), source: source})
		if err := set(s, o.Name, entered); err != nil {
			return s, err
		}
	}
	return s, nil
}

// readOpenWrtSQM reads every section, as SQM does whatever its type. Each is disabled until it says otherwise.
func (im Importer) readOpenWrtSQM(name, text string) (sections []section, err error) {
	parsed, err := im.readUCI(name, text, "sqm")
	if err != nil {
		return nil, err
	}
	for _, from := range parsed {
		s, err := im.enterUCI(name, from, section.setUCI)
		if err != nil {
			return nil, err
		}
		if len(sections) == config.MostInterfaces {
			return nil, tooMany(s.source)
		}
		if _, given := s.options[enabledVariable]; !given {
			s.options[enabledVariable] = option{name: "enabled", value: "0"}
		}
		sections = append(sections, s)
	}
	return sections, nil
}

func (s section) setUCI(_ string, o option) error {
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
