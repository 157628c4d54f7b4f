package follow

import (
	"testing"

	"github.com/remctl/remctl/internal/units"
)

func TestMeterChargesAsTheLineDoes(t *testing.T) {
	var m meter
	framing := units.Framing{Overhead: 24, LinkLayer: units.PTM}
	for _, count := range []Count{{5000, 1<<32 - 1}, {7000, 1}, {10, 1}, {1010, 2}} { // It wraps, and starts again.
		m.add(count, framing)
	}
	if want := units.Bytes(3 * 1024 * 65 / 64); m.total != want {
		t.Errorf("%d bytes, want %d", m.total, want)
	}
}
