package brief

import (
	"strings"
	"testing"

	"github.com/rivo/uniseg"

	"github.com/remctl/remctl/internal/product/settings"
	"github.com/remctl/remctl/internal/product/status"
	"github.com/remctl/remctl/internal/units"
)

func crowded(name string) (both []Direction) {
	for _, direction := range []settings.Direction{settings.Egress, settings.Ingress} {
		both = append(both, Direction{status.Status{
			Interface: name, Direction: direction, State: status.Active, Law: "rem", Shaper: settings.ShaperEDT,
			Rate: 999.9 * units.Mbit, TargetMS: 5, Packets: 1e12, Bytes: 1e15, Dropped: 1e10,
			Nftables: "its chains run",
			Settings: settings.Values{"rate": "1gbit", "host": strings.Repeat("10.0.0.1,name=界界界\n", 200)},
			Line: status.Line{
				LineDelayMS: new(100.0), MinRate: 100.5 * units.Mbit, MaxRate: 999.9 * units.Mbit,
				Reflectors: []status.Reflector{{Host: "192.0.2.1", State: status.Answering}},
				Advice:     "under load 223 ms of queue is in the modem: lower it with `remctl set wan --rate 19mbit`",
			},
		}, status.Activity{Sent: 999.9 * units.Mbit}})
	}
	return both
}

func TestACrowdedStatusFits80By24(t *testing.T) {
	for _, directions := range [][]Direction{crowded("pppoe-wan"), append(crowded("pppoe-wan"), crowded("lte")...)} {
		text := Text(directions, 79)
		lines := strings.Split(text, "\n")
		for _, line := range lines {
			if uniseg.StringWidth(line) > 79 || len(lines) > 24 {
				t.Fatalf("it does not fit:\n%s", text)
			}
		}
		if !strings.HasPrefix(lines[0], "pppoe-wan egress (upload): holding the queue") ||
			strings.Count(text, "`remctl set wan --rate 19mbit`") != len(directions)/2 {
			t.Errorf("it does not lead with the verdict, or give each remedy once and whole:\n%s", text)
		}
		t.Log("\n" + text)
	}
}
