// Package config reads and writes the service's file, in TOML or in OpenWrt's UCI. The settings of an
// interface are those of package settings, under the same names.
package config

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
	"path"
	"slices"
	"strconv"
	"strings"

	"github.com/remctl/remctl/internal/product/settings"
	"github.com/remctl/remctl/internal/product/text/textfile"
	"github.com/remctl/remctl/internal/units"
)

// DefaultPath is where the packages put the file.
const DefaultPath = "/etc/rem-aqm/config.toml"

// MostInterfaces bounds the tables of a file, and the interfaces that the service manages.
const MostInterfaces = 2000

const (
	largestFile units.Bytes = 16 << 20
	longestName             = 127 // of an alternative name: ALTIFNAMSIZ − 1
	longestGlob             = 64
	globMarks               = `*?[\`
)

// Config is a checked configuration.
type Config struct {
	Metrics    string // address of the Prometheus endpoint; empty for none
	Interfaces []Interface
}

// Interface is one [[interface]] table.
type Interface struct {
	Name    string // or a glob
	Network bool   // Name is one of OpenWrt's logical networks; see OnDevices
	Replace bool   // a root qdisc that someone configured
	Values  settings.Values
}

// Load reads and checks a file. Its errors begin with the path. Those with lines are Faults.
func Load(file string) (Config, error) {
	text, err := textfile.Read(file, largestFile)
	if err != nil {
		return Config{}, err
	}
	if isUCI(text) {
		return parseUCI(file, string(text))
	}
	return parse(file, text)
}

// For returns the table with this very name, or else with one of the interface's alternative names, or else the first
// whose glob matches the name. No glob matches loopback.
func (c Config) For(name string, altNames ...string) (match Interface, found bool) {
	for _, table := range c.Interfaces {
		if table.Name == name {
			return table, true
		}
		if slices.Contains(altNames, table.Name) && (!found || match.IsGlob()) {
			match, found = table, true
		}
		if !found && name != "lo" && table.IsGlob() {
			if found, _ = matchGlob(table.Name, name); found {
				match = table
			}
		}
	}
	return match, found
}

// IsGlob reports whether the name is a pattern.
func (i Interface) IsGlob() bool { return strings.ContainsAny(i.Name, globMarks) }

// fromShellGlob rewrites the shell's way of negating a class.
var fromShellGlob = strings.NewReplacer(`\\`, `\\`, `\[`, `\[`, "[!", "[^")

func matchGlob(glob, name string) (bool, error) { return path.Match(fromShellGlob.Replace(glob), name) }

// Literal returns the Name that matches this interface and no other.
func Literal(name string) string {
	return strings.NewReplacer("*", `\*`, "?", `\?`, "[", `\[`, `\`, `\\`).Replace(name)
}

// CheckName refuses a Name that no interface can match.
func CheckName(name string) error {
	isGlob := Interface{Name: name}.IsGlob()
	switch {
	case name == "":
		return errors.New(`it is empty; give an interface's name, or a glob such as "ppp*"`)
	case isGlob && len(name) > longestGlob:
		return fmt.Errorf("it is longer than %d bytes", longestGlob)
	case len(name) > longestName:
		return fmt.Errorf("it is longer than an interface's %d bytes", longestName)
	case strings.ContainsAny(name, "/: \t\n\v\f\r\x00"):
		return fmt.Errorf("%q holds a space, a slash or a colon, as no interface's name can; "+
			"give one name or glob to each table", name)
	}
	if _, err := matchGlob(name, ""); err != nil {
		return fmt.Errorf(`%q is not a valid glob; close each [ with ], or put \ before a mark that stands for itself`,
			name)
	}
	return nil
}

// checkAddress takes no host names: the service may start before names resolve.
func checkAddress(address string) error {
	host, port, err := net.SplitHostPort(address)
	number, portErr := strconv.ParseUint(port, 10, 16)
	_, hostErr := netip.ParseAddr(host)
	if err != nil || portErr != nil || number == 0 || (hostErr != nil && host != "" && host != "localhost") {
		return fmt.Errorf(`%q is not an IP address and a port; write "127.0.0.1:9757", or ":9757" for all addresses`,
			address)
	}
	return nil
}
