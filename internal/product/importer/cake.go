package importer

import (
	"fmt"
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/remctl/remctl/internal/product/settings"
	"github.com/remctl/remctl/internal/units"
)

// cakeNeedless lists the words that ask for nothing, or for what remctl always does.
var cakeNeedless = []string{
	"nat", "nonat", "split-gso", "no-ack-filter", "internet", "egress", "via-ethernet", "rtt 100ms", "rtt 100.0ms",
	"fwmark 0", "fwmark 0x0",
}

// nextCommand stands between the options of two tc commands for one CAKE. It is not a word that tc knows.
const nextCommand = "\n"

// cakeWithValue lists the words that another follows.
var cakeWithValue = []string{"bandwidth", "overhead", "mpu", "rtt", "memlimit", "fwmark"}

var cakeIsolations = []string{
	"flowblind", "flows", "hosts", "triple-isolate", "srchost", "dsthost", "dual-srchost", "dual-dsthost",
}

// cake gathers CAKE's options, of which a later one overrides an earlier one.
type cake struct {
	*queue
	isolation, classes string
	chargesDrops       bool // the word "ingress"
	rest               []string
}

// applyCake sets what CAKE does with these words of tc-cake(8), and with its defaults for the rest.
func (q *queue) applyCake(words []string) error {
	c := &cake{queue: q, isolation: "triple-isolate", classes: "diffserv3"}
	for ; len(words) > 0; words = words[1:] {
		word, value := strings.ToLower(words[0]), ""
		if slices.Contains(cakeWithValue, word) {
			if words = words[1:]; len(words) == 0 {
				return fmt.Errorf("%s lacks its value", word)
			}
			value = words[0]
		}
		if err := c.take(word, value); err != nil {
			return fmt.Errorf("%s: %w", word, err)
		}
	}
	c.values["hosts"], c.values["diffserv"] = string(c.hosts()), c.classes
	if c.classes == "diffserv8" || c.classes == "precedence" {
		c.values["diffserv"] = string(settings.DiffServ4)
		c.note("%s has no counterpart; diffserv4 is the nearest", c.classes)
	}
	if len(c.rest) > 0 {
		c.note("no counterpart: %s", quotedList(c.rest))
	}
	return nil
}

func (c *cake) take(word, value string) (err error) {
	option := strings.TrimSpace(word + " " + value)
	switch word {
	case "bandwidth":
		c.rate, err = parseTCRate(value)
	case nextCommand:
		c.framing.inherited = true
	case "unlimited":
		c.rate = 0
	case "overhead":
		var size units.Bytes
		size, err = parseSize(value, -64, 256)
		c.framing.setOverhead(size)
	case "mpu":
		c.framing.line.MPU, err = parseSize(value, 0, 256)
	case "besteffort", "diffserv3", "diffserv4", "diffserv8", "precedence":
		c.classes = word
	case "diffserv":
		c.classes = "diffserv4"
	case "wash", "nowash":
		c.values["wash"] = strconv.FormatBool(word == "wash")
	case "ingress":
		c.chargesDrops = true
	case "autorate-ingress":
		c.note("autorate-ingress is left out; to follow the line, give a minimum rate and a reflector")
	default:
		if slices.Contains(cakeIsolations, word) {
			c.isolation = word
		} else if !c.framing.add(word) && !slices.Contains(cakeNeedless, option) {
			c.rest = append(c.rest, option)
		}
	}
	return err
}

// hosts returns "" where CAKE was not told which end the users are at.
func (c *cake) hosts() settings.Hosts {
	outgoing := c.direction == settings.Egress
	switch c.isolation {
	case "flowblind":
		c.note("flowblind is left out; fair = false is the nearest, and turns the classes off too")
		return settings.HostsNone
	case "flows":
		return settings.HostsNone
	case "srchost", "dual-srchost":
		if !outgoing {
			return settings.HostsRemote
		}
	case "dsthost", "dual-dsthost":
		if outgoing {
			return settings.HostsRemote
		}
	default:
		// Outgoing traffic that has crossed the line already is on its way to the users.
		if outgoing && c.chargesDrops {
			return settings.HostsRemote
		}
		return ""
	}
	return settings.HostsLocal
}

func parseSize(text string, least, most int) (units.Bytes, error) {
	size, err := strconv.Atoi(text)
	if err != nil || size < least || size > most {
		return 0, fmt.Errorf("%.40q is not a whole number of bytes from %d to %d", text, least, most)
	}
	return units.Bytes(size), nil
}

var tcRate = regexp.MustCompile(`^(\d+\.?\d*(?:e\d+)?)((?:[kmgt]i?)?(bit|bps))?$`)

// parseTCRate reads a rate as tc does: a bare number is in bit/s, and "bps" is bytes.
func parseTCRate(text string) (units.Rate, error) {
	if strings.EqualFold(text, "unlimited") {
		return 0, nil
	}
	if match := tcRate.FindStringSubmatch(strings.ToLower(text)); match != nil {
		rate, err := units.ParseRate(match[1] + strings.TrimSuffix(match[2], match[3]) + "bit")
		if match[3] == "bps" {
			rate = units.Rate(math.Round(8 * float64(rate)))
		}
		if err == nil {
			return rate, checkRate(rate)
		}
	}
	return 0, fmt.Errorf("%.40q is not a rate; write a number and its unit with no space, as in 19mbit", text)
}
