package settings

import (
	"cmp"
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/remctl/remctl/internal/units"
)

// The options of a rule, beside Rate and IngressRate.
const (
	HostWeight = "weight"
	HostName   = "name"
)

// HostOptions lists the options of a rule.
var HostOptions = []string{HostName, Rate, IngressRate, HostWeight}

const (
	mostHostAddresses = 64
	longestHostName   = 64 // bytes
	longestShownRule  = 80 // bytes
	leastHostWeight   = 0.01
	mostHostWeight    = 1000
)

// HostRule makes one host of some addresses, and gives it a name, a weight or rates.
type HostRule struct {
	Addresses   []netip.Prefix `json:"address"`
	Name        string         `json:"name,omitempty"`
	Rate        units.Rate     `json:"rate_bps,omitempty"`
	IngressRate units.Rate     `json:"ingress_rate_bps,omitempty"`
	Weight      float64        `json:"weight"`

	removes bool // it is ADDR,none
}

// RateOf returns the host's limit in one direction of the interface; 0 for none.
func (r HostRule) RateOf(direction Direction) units.Rate {
	if direction == Ingress {
		return r.IngressRate
	}
	return r.Rate
}

// PrefixText writes a prefix as users do, with no length for a single address.
func PrefixText(prefix netip.Prefix) string {
	if prefix.IsSingleIP() {
		return prefix.Addr().String()
	}
	return prefix.String()
}

var escapeField = strings.NewReplacer(`\`, `\\`, ",", `\,`)

// JoinHostFields returns the text of the rule that has these addresses and key=value options.
func JoinHostFields(fields []string) string {
	escaped := make([]string, len(fields))
	for i, field := range fields {
		escaped[i] = escapeField.Replace(field)
	}
	return strings.Join(escaped, ",")
}

// SplitHostFields is the inverse of JoinHostFields. A backslash escapes only a comma or itself.
func SplitHostFields(text string) (fields []string) {
	if !strings.Contains(text, `\`) {
		return strings.Split(text, ",")
	}
	var field []byte
	for i := 0; i < len(text); i++ {
		switch {
		case strings.HasPrefix(text[i:], `\,`) || strings.HasPrefix(text[i:], `\\`):
			i++
			field = append(field, text[i])
		case text[i] == ',':
			fields, field = append(fields, string(field)), nil
		default:
			field = append(field, text[i])
		}
	}
	return append(fields, string(field))
}

// parseHostRule reads ADDR[/LEN][,ADDR...][,key=value...] or ADDR,none.
func parseHostRule(text string) (HostRule, error) {
	rule := HostRule{Weight: 1}
	var given []string
	for _, field := range SplitHostFields(text) {
		key, value, isOption := strings.Cut(field, "=")
		key = strings.ToLower(strings.TrimSpace(key))
		var err error
		switch {
		case isOption && slices.Contains(given, key):
			err = fmt.Errorf("%s is given twice; remove one", key)
		case isOption:
			given, err = append(given, key), rule.SetOption(key, value)
		case key == "none":
			rule.removes = true
		case slices.Contains(HostOptions, key):
			err = fmt.Errorf("%s needs an equals sign and a value", key)
		default:
			err = rule.AddAddress(field)
		}
		if err != nil {
			return HostRule{}, err
		}
	}
	switch {
	case len(rule.Addresses) == 0 && rule.removes:
		return HostRule{}, errors.New("none removes all rules; give it alone, or remove one rule with ADDR,none")
	case len(rule.Addresses) == 0:
		return HostRule{}, errors.New("it has no address; begin with one, as in 192.168.1.20,rate=10mbit")
	case rule.removes && len(given) > 0:
		return HostRule{}, errors.New("none removes the rule; leave out either none or the options")
	}
	return rule, nil
}

// AddAddress adds an address or a prefix to the rule.
func (r *HostRule) AddAddress(text string) error {
	prefix, err := parsePrefix(strings.TrimSpace(text))
	if err != nil {
		return err
	}
	if index := slices.IndexFunc(r.Addresses, prefix.Overlaps); index >= 0 {
		return fmt.Errorf("%s overlaps %s in the same rule; remove one",
			PrefixText(prefix), PrefixText(r.Addresses[index]))
	}
	if len(r.Addresses) == mostHostAddresses {
		return fmt.Errorf("it has more than %d addresses; let a prefix stand for them", mostHostAddresses)
	}
	r.Addresses = append(r.Addresses, prefix)
	return nil
}

func parsePrefix(text string) (netip.Prefix, error) {
	addressText, _, hasLength := strings.Cut(text, "/")
	address, err := netip.ParseAddr(addressText)
	switch {
	case err != nil:
		return netip.Prefix{}, fmt.Errorf(
			"%s is not an IP address; write 192.168.1.20, 192.168.1.0/24 or 2001:db8::/56", shownRule(text))
	case address.Zone() != "":
		return netip.Prefix{}, fmt.Errorf("%s names an interface; leave that out", shownRule(text))
	case address.Is4In6():
		return netip.Prefix{}, fmt.Errorf("%s is an IPv4 address; write it as %s", address, address.Unmap())
	case !hasLength:
		return netip.PrefixFrom(address, address.BitLen()), nil
	}
	prefix, err := netip.ParsePrefix(text)
	switch {
	case err != nil:
		return prefix, fmt.Errorf("%s has a bad length; give one from 0 to %d", shownRule(text), address.BitLen())
	case prefix != prefix.Masked():
		return prefix, fmt.Errorf("%s has bits set beyond its length; write %s for the network, or %s for the one host",
			prefix, prefix.Masked(), address)
	}
	return prefix, nil
}

// SetOption sets one of HostOptions.
func (r *HostRule) SetOption(key, text string) (err error) {
	switch text = strings.TrimSpace(text); {
	case !slices.Contains(HostOptions, key):
		advice := cmp.Or(DidYouMean(key, HostOptions, ""), "the options are "+strings.Join(HostOptions, ", "))
		return fmt.Errorf("unknown option %s; %s", shownRule(key), advice)
	case key == HostName:
		r.Name, err = text, checkHostName(text)
	case len(text) > longestValue:
		err = fmt.Errorf("the value is longer than %d bytes", longestValue)
	case key == HostWeight:
		r.Weight, err = parseHostWeight(text)
	case strings.EqualFold(text, "none"):
	case key == Rate:
		r.Rate, err = parseShaperRate(text)
	default:
		r.IngressRate, err = parseShaperRate(text)
	}
	if err != nil {
		return fmt.Errorf("%s: %w", key, err)
	}
	return nil
}

func parseHostWeight(text string) (float64, error) {
	weight, err := strconv.ParseFloat(text, 64)
	if err == nil && weight >= leastHostWeight && weight <= mostHostWeight {
		return weight, nil
	}
	return 0, outOfRange(text, fmt.Sprintf("a number from %v to %v", leastHostWeight, mostHostWeight))
}

// checkHostName admits only names that can be shown as they are.
func checkHostName(name string) error {
	switch {
	case name == "":
		return errors.New("it is empty; give one, or leave it out")
	case len(name) > longestHostName:
		return fmt.Errorf("it is longer than %d bytes", longestHostName)
	case !utf8.ValidString(name) || strings.ContainsFunc(name, isUnprintable):
		return fmt.Errorf("%q holds a character that cannot be printed; remove that", name)
	}
	return nil
}

// isUnprintable lets the joiners pass, which Persian words and emoji need.
func isUnprintable(r rune) bool { return !unicode.IsGraphic(r) && !unicode.Is(unicode.Join_Control, r) }

func shownRule(text string) string {
	if len(text) > longestShownRule {
		return strconv.Quote(text[:longestShownRule]) + "..."
	}
	return strconv.Quote(text)
}
