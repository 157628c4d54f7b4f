package top

import (
	"fmt"
	"net/netip"
	"strings"
	"testing"

	"github.com/rivo/uniseg"
	"pgregory.net/rapid"

	"github.com/remctl/remctl/internal/flows"
	"github.com/remctl/remctl/internal/product/settings"
	"github.com/remctl/remctl/internal/units"
)

// crowd returns a direction whose hosts have long addresses and three flows each.
func crowd(direction settings.Direction, hosts int, name string) Direction {
	d := Direction{Direction: direction, Limit: units.Gbit}
	peer := netip.MustParseAddr("2001:db8:1111:2222:3333:4444:5555:6666")
	for i := range hosts {
		host := Host{Address: fmt.Sprintf("2001:db8:aaaa:bbbb:cccc:dddd:eeee:%x", 0x1000+i), Name: name}
		for range 3 {
			use := Use{Rate: units.Rate(hosts-i) * units.Mbit, Class: "besteffort", Dropped: 2}
			host.add(Flow{"tcp", peer, 50000, peer, 443, use}, flows.BestEffort, 3)
		}
		d.Hosts = append(d.Hosts, host)
	}
	d.finish()
	return d
}

func report(out, in int, name string) Report {
	directions := []Direction{crowd(settings.Egress, out, name), crowd(settings.Ingress, in, name)}
	return Report{Interface: "wan", IntervalMS: 1000, Directions: directions}
}

func TestACrowdFitsEightyColumns(t *testing.T) {
	lines := report(1, 200, "").frame(79, 24, false, "q quits")
	screen := strings.Join(lines, "\n")
	for _, want := range []string{
		"wan egress: 3 Mbit/s of 1 Gbit/s, 1 host\n", "6666]:443    1.00  33 % besteffort      0      2\n",
		"eeee:1000    600.00   1 % besteffort      0      6\n", "\n190 more hosts ", "q quits",
	} {
		if !strings.Contains(screen, want) || len(lines) != 24 {
			t.Errorf("no %q in these %d lines:\n%s", want, len(lines), screen)
		}
	}
}

func TestAFrameNeverOverflows(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		number := func(name string, most int) int { return rapid.IntRange(0, most).Draw(t, name) }
		width, height := number("width", 200), 1+number("height", 60)
		name := rapid.StringMatching(`[a é界]{0,20}`).Draw(t, "name")
		lines := report(number("out", 40), number("in", 40), name).frame(width, height, false, "")
		for _, line := range lines {
			if uniseg.StringWidth(line) > width || len(lines) > height {
				t.Fatalf("%d lines, among them %q", len(lines), line)
			}
		}
		if screen := strings.Join(lines, "\n"); width > 30 && height > 5 && !strings.Contains(screen, "wan ingress") {
			t.Fatalf("a direction is missing:\n%s", screen)
		}
	})
}
