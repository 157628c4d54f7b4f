package follow

import (
	"math"
	"time"

	"github.com/remctl/remctl/internal/product/line"
	"github.com/remctl/remctl/internal/product/line/linereport"
	"github.com/remctl/remctl/internal/product/settings"
	"github.com/remctl/remctl/internal/units"
)

// direction is a Shaper and what has been read from it and written to it.
type direction struct {
	shaper            Shaper
	settings          *settings.Settings
	rate              units.Rate // in force; 0 if it is fixed
	released, offered meter
}

// adopt reports whether the shaper or its settings are new.
func (d *direction) adopt(shaper Shaper) bool {
	if shaper == d.shaper && (shaper == nil || shaper.Settings() == d.settings) {
		return false
	}
	if shaper != d.shaper {
		d.shaper, d.rate, d.released.started, d.offered.started = shaper, 0, false, false
		if shaper != nil {
			d.rate = linereport.Decode(shaper.LineReport()).Rate
		}
	}
	if shaper != nil {
		d.settings = shaper.Settings()
	}
	return true
}

func (d *direction) limits() line.Limits {
	return line.Limits{Min: d.settings.MinRate, Max: d.settings.Rate, Start: d.rate}
}

// prepare leaves the shaper as its new settings need it. The token is zero if they name no reflector.
func (d *direction) prepare(token [8]byte) {
	if d.shaper == nil {
		return
	}
	d.shaper.PassProbes(token)
	if d.rate > 0 && d.settings.MinRate == 0 {
		// Our last rate may have landed after the fixed one that the command wrote.
		if d.rate = 0; d.settings.Rate > 0 {
			_ = d.shaper.SetRate(d.settings.Rate)
		}
	}
	if token == [8]byte{} {
		d.shaper.SetLineReport(linereport.Words{})
	}
}

// setRate leaves a failure for the next call to put right. The shaper may be being replaced.
func (d *direction) setRate(rate units.Rate, again bool) {
	rate = units.Rate(math.Round(float64(rate)))
	isWorthIt := math.Abs(float64(rate-d.rate)) > d.shaper.LeastRateChange()*float64(rate)
	if (again || isWorthIt) && d.shaper.SetRate(rate) == nil {
		d.rate = rate
	}
}

func (d *direction) read(now, mostAge time.Duration) line.Traffic {
	if d.shaper == nil {
		return line.Traffic{Released: d.released.total, Arrived: d.offered.total}
	}
	released, err := d.shaper.Released(now, mostAge)
	if err == nil {
		d.released.add(released, d.settings.Framing)
	}
	if offered, err := d.shaper.Offered(); err == nil {
		d.offered.add(offered, d.settings.Framing)
	}
	return line.Traffic{Released: d.released.total, Arrived: d.offered.total}
}

// meter turns a Count into the bytes that the line charges for it, so that measured rates compare with the shaper's.
type meter struct {
	started bool
	last    Count
	total   units.Bytes
}

func (m *meter) add(count Count, framing units.Framing) {
	bytes, packets := count.Bytes-m.last.Bytes, units.Bytes(count.Packets-m.last.Packets)
	if m.started && bytes > 0 && packets > 0 && packets <= bytes {
		mean := bytes / packets
		charged := packets*framing.Charge(mean) + bytes%packets
		m.total += units.Bytes(units.Rate(charged) / framing.PayloadRate(1))
	}
	m.started, m.last = true, count
}
