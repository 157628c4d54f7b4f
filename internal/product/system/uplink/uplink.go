// Package uplink finds the interface that faces the Internet, and reads its counters.
package uplink

import (
	"fmt"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"golang.org/x/sys/unix"

	"github.com/remctl/remctl/internal/units"
	"github.com/remctl/remctl/tcctl"
)

// tables has the files of the calling thread's network namespace.
const tables = "/proc/thread-self/net/"

// routeColumns says where a table of routes has what.
type routeColumns struct {
	file                       string
	name, mask, metric, flags  int
	metricBase, numberOfFields int
}

var routeTables = []routeColumns{
	{file: "route", name: 0, flags: 3, metric: 6, mask: 7, metricBase: 10, numberOfFields: 11},
	{file: "ipv6_route", mask: 1, metric: 5, flags: 8, name: 9, metricBase: 16, numberOfFields: 10},
}

// Default returns the interfaces of the best default routes: IPv4's, or else IPv6's.
// Under PPPoE that is the PPP device.
func Default() []string {
	for _, table := range routeTables {
		text, _ := os.ReadFile(tables + table.file) // absent without that family
		if names := table.defaults(string(text)); len(names) > 0 {
			return names
		}
	}
	return nil
}

func (c routeColumns) defaults(text string) (names []string) {
	best := uint64(math.MaxUint64)
	for line := range strings.Lines(text) {
		fields := strings.Fields(line)
		if len(fields) != c.numberOfFields || strings.Trim(fields[c.mask], "0") != "" {
			continue
		}
		metric, _ := strconv.ParseUint(fields[c.metric], c.metricBase, 32)
		flags, _ := strconv.ParseUint(fields[c.flags], 16, 32)
		name := fields[c.name]
		if flags&unix.RTF_REJECT != 0 || name == "lo" || name == "*" || metric > best {
			continue
		}
		if metric < best {
			best, names = metric, nil
		}
		if !slices.Contains(names, name) {
			names = append(names, name)
		}
	}
	return names
}

// IsWiFi reports whether an interface is a radio.
func IsWiFi(name string) bool {
	_, err := os.Stat(filepath.Join("/sys/class/net", name, "phy80211"))
	return err == nil
}

// Count is a running total of traffic.
type Count struct {
	Bytes   units.Bytes
	Packets int64
}

// Counts returns what has come in by an interface, less what remctl has dropped of it, and what has gone out.
func Counts(link tcctl.Link) (received, sent Count, err error) {
	text, err := os.ReadFile(tables + "dev")
	if err != nil {
		return received, sent, err
	}
	received, sent, found := countsOf(string(text), link.Name)
	if !found {
		return received, sent, fmt.Errorf("it has gone, as in a redial (%w); try again", tcctl.ErrNoLink)
	}
	if shaped, _, found := countsOf(string(text), tcctl.IFBName(link.Index)); found {
		received = shaped
	}
	return received, sent, nil
}

func countsOf(table, name string) (received, sent Count, found bool) {
	const columnsEach = 8
	for line := range strings.Lines(table) {
		numbers, isOurs := strings.CutPrefix(strings.TrimLeft(line, " "), name+":")
		if fields := strings.Fields(numbers); isOurs && len(fields) == 2*columnsEach {
			return countAt(fields), countAt(fields[columnsEach:]), true
		}
	}
	return received, sent, false
}

func countAt(fields []string) Count {
	bytes, _ := strconv.ParseInt(fields[0], 10, 64)
	packets, _ := strconv.ParseInt(fields[1], 10, 64)
	return Count{units.Bytes(bytes), packets}
}
