package pricer

import (
	"math"
	"time"

	"github.com/remctl/remctl/internal/units"
)

// Sample is one reading of a queue. Its counters may wrap or start again.
type Sample struct {
	Backlog     units.Bytes
	Length      units.Packets
	Sent        units.Bytes
	SentPackets uint32
	Drops       uint32
	Rate        units.Rate // of the shaper, if that is not the Config's just now
}

const (
	meterWindow  = 100 * time.Millisecond
	meterPackets = 24 // a slow link is averaged over at least this many
	// A stalled link would otherwise seem infinitely slow.
	slowestDrain = 8 * units.Kbit
)

// meter measures a queue's drain rate and packet size from its counters.
type meter struct {
	busyBytes, busySeconds float64 // decaying sums over periods with a queue at both ends
	bytes, packets         float64 // decaying sums over all periods
}

// progress is what the counters advanced by between two samples.
type progress struct {
	bytes          units.Bytes
	packets, drops units.Packets
}

// advance compares two samples. It reports false if the qdisc has started again.
func advance(last, next Sample) (progress, bool) {
	packets, drops := next.SentPackets-last.SentPackets, next.Drops-last.Drops
	bytes := next.Sent - last.Sent
	if bytes < 0 || packets > math.MaxInt32 || drops > math.MaxInt32 {
		return progress{}, false
	}
	return progress{bytes: bytes, packets: units.Packets(packets), drops: units.Packets(drops)}, true
}

func (m *meter) add(sent progress, elapsed time.Duration, busy bool) {
	keep := math.Exp(-min(elapsed.Seconds()/meterWindow.Seconds(), float64(sent.packets)/meterPackets))
	m.bytes = m.bytes*keep + float64(sent.bytes)
	m.packets = m.packets*keep + float64(sent.packets)
	// Only a queue that never ran dry shows the capacity, but any period shows a lower bound.
	if busy || (m.busySeconds > 0 && sent.packets >= meterPackets && units.RateOf(sent.bytes, elapsed) > m.rate()) {
		m.busyBytes = m.busyBytes*keep + float64(sent.bytes)
		m.busySeconds = m.busySeconds*keep + elapsed.Seconds()
	}
}

// rate returns the drain rate, or 0 while too little has drained to tell.
func (m *meter) rate() units.Rate {
	if m.busySeconds <= 0 || m.busyBytes < 2*float64(m.packetSize()) {
		return 0
	}
	return max(units.Rate(8*m.busyBytes/m.busySeconds), slowestDrain)
}

func (m *meter) packetSize() units.Bytes {
	if m.packets < 0.5 {
		return units.FullFrame
	}
	return units.Bytes(min(max(math.Round(m.bytes/m.packets), 1), math.MaxUint16))
}
