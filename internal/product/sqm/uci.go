package sqm

import (
	"fmt"
	"strings"

	"github.com/remctl/remctl/internal/product/config"
)

const (
	ifaceVariable   = "IFACE"
	enabledVariable = "ENABLED"
	limitVariable   = "LIMIT"
)

// uciNames gives OpenWrt's option for each variable that is converted.
var uciNames = map[string]string{
	ifaceVariable: "interface", enabledVariable: "enabled", "UPLINK": "upload", "DOWNLINK": "download",
	"LINKLAYER": "linklayer", "LLAM": "linklayer_adaptation_mechanism", "OVERHEAD": "overhead", "STAB_MPU": "tcMPU",
	"TARGET": "target", "ETARGET": "etarget", "ITARGET": "itarget", "ELIMIT": "elimit", "ILIMIT": "ilimit",
	"EECN": "egress_ecn", "IECN": "ingress_ecn",
}

var uciKeywords = []string{"package", "config", "option", "list"}

// readUCI makes a queue of every section, as SQM does whatever its type.
func readUCI(lines []line) (queues []queue, err error) {
	for _, l := range lines {
		switch keyword := l.words[0]; {
		case keyword == "package":
		case keyword == "config" && len(queues) == config.MostInterfaces:
			return nil, tooMany(l.source)
		case keyword == "config":
			queues = append(queues, queue{source: l.source, options: map[string]option{enabledVariable: {name: "enabled", value: "0"}}})
		case (keyword != "option" && keyword != "list") || len(queues) == 0 || len(l.words) < 2 || len(l.words) > 3 || !identifier.MatchString(l.words[1]):
			return nil, fmt.Errorf("%s: expected `config queue`, or `option NAME 'VALUE'` below that", l.source)
		default:
			o := option{name: l.words[1], value: strings.Join(l.words[2:], ""), source: l.source}
			variable, err := variableFor(o)
			if err == nil {
				err = queues[len(queues)-1].set(variable, o)
			}
			if err != nil {
				return nil, err
			}
		}
	}
	return queues, nil
}

func variableFor(o option) (string, error) {
	for variable, name := range uciNames {
		if name == o.name {
			return variable, nil
		}
		if strings.EqualFold(name, o.name) {
			return "", fmt.Errorf("%s: SQM ignores %s; write %s, or remove the line", o.source, o.name, name)
		}
	}
	return "option " + o.name, nil
}
