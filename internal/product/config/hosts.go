package config

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/remctl/remctl/internal/product/settings"
)

const addressKey = "address"

var (
	hostPath    = []string{interfaceKey, settings.Host}
	addressPath = []string{interfaceKey, settings.Host, addressKey}
)

// hostTable is one [[interface.host]].
type hostTable struct {
	at                 offset
	checked            settings.HostRule
	addresses, options []string
}

// setHost takes one key of the latest [[interface.host]], or one item of its list of addresses.
func (b *builder) setHost(key, text string) error {
	table, text := &b.hosts[len(b.hosts)-1], strings.TrimSpace(text)
	switch {
	case key == addressKey:
		table.addresses = append(table.addresses, text)
		return about(key, table.checked.AddAddress(text))
	case slices.Contains(settings.HostOptions, key):
		table.options = append(table.options, key+"="+text)
		return table.checked.SetOption(key, text)
	case slices.Contains(interfaceKeys(), key):
		return fmt.Errorf("%s belongs to the interface; move it above the first [[interface.host]]", key)
	}
	return unknownKey(key, append([]string{addressKey}, settings.HostOptions...))
}

func (b *builder) startHost(at offset) error {
	if len(b.hosts) == settings.MostHostRules {
		return fault{at, fmt.Errorf("more than the limit of %d rules; let a prefix stand for hosts that may share",
			settings.MostHostRules)}
	}
	b.hosts = append(b.hosts, hostTable{at: at})
	return nil
}

// finishHosts turns the tables into the value of the setting.
func (b *builder) finishHosts() error {
	var rules []string
	for _, table := range b.hosts {
		if len(table.addresses) == 0 {
			err := errors.New(`this [[interface.host]] has no address; add one, as in address = "192.168.1.20"`)
			return fault{table.at, err}
		}
		rules = append(rules, settings.JoinHostFields(slices.Concat(table.addresses, table.options)))
	}
	if len(rules) > 0 {
		b.current.Values[settings.Host], b.places[settings.Host] = strings.Join(rules, "\n"), b.hosts[0].at
	}
	return nil
}

// hostsTOML writes rules as tables.
func hostsTOML(rules settings.HostRules) string {
	var out strings.Builder
	for _, rule := range rules.Lines() {
		var addresses []string
		var options string
		for _, field := range settings.SplitHostFields(rule) {
			if key, value, isOption := strings.Cut(field, "="); isOption {
				options += fmt.Sprintf("%s = %s\n", strings.ToLower(strings.TrimSpace(key)), quoted(value))
			} else {
				addresses = append(addresses, quoted(field))
			}
		}
		fmt.Fprintf(&out, "\n[[interface.host]]\naddress = [%s]\n%s", strings.Join(addresses, ", "), options)
	}
	return out.String()
}
