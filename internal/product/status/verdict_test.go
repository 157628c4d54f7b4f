package status

import (
	"testing"
	"time"

	"github.com/remctl/remctl/internal/product/settings"
	"github.com/remctl/remctl/internal/units"
)

func TestVerdicts(t *testing.T) {
	shaped := Status{State: Active, Shaper: settings.ShaperEDT, Rate: 20 * units.Mbit, TargetMS: 5}
	for want, later := range map[string]func(*Status){
		"idle": func(s *Status) { s.Packets, s.Bytes = 2, 200 },
		"not the bottleneck (sending 8 Mbit/s of 20 Mbit/s)": func(s *Status) { s.Packets, s.Bytes = 700, 1e6 },
		"holding the queue at 5 ms (sending 20 Mbit/s)": func(s *Status) {
			s.Packets, s.Bytes, s.DelayMS = 1700, 2.5e6, 4.8
		},
		"holding the queue at 0 ms (sending 8 Mbit/s)": func(s *Status) {
			s.Packets, s.Bytes, s.Marked = 700, 1e6, 3
		},
		"the queue is long, at 90 ms (the target is 5 ms)": func(s *Status) { s.DelayMS = 90 },
		"the device is the bottleneck (stalled, or slower than 20 Mbit/s)": func(s *Status) {
			s.DeviceIsBottleneck = true
		},
		"needs repair": func(s *Status) { s.State = Stale },
	} {
		now := shaped
		later(&now)
		if got := now.Verdict(now.Since(shaped, time.Second)); got.String() != want {
			t.Errorf("got %q, want %q", got, want)
		}
	}
}
