package line

import (
	"slices"
	"time"

	"github.com/remctl/remctl/internal/units"
)

// load is the rate at which the shaper releases traffic.
type load struct {
	at    time.Duration
	bytes units.Bytes
	rate  units.Rate
	peak  units.Rate // of late; traffic that comes in bursts fills the shaper long before its average does
}

const (
	loadWindow = 100 * time.Millisecond
	peakWindow = 500 * time.Millisecond
)

func (l *load) start(now time.Duration, bytes units.Bytes) { l.at, l.bytes = now, bytes }

func (l *load) add(now time.Duration, bytes units.Bytes) {
	elapsed := now - l.at
	if elapsed < ProbeInterval/2 {
		return
	}
	rate := units.RateOf(max(bytes-l.bytes, 0), elapsed)
	l.rate += (rate - l.rate) * units.Rate(min(elapsed.Seconds()/loadWindow.Seconds(), 1))
	l.peak = max(rate, l.peak-(l.peak-l.rate)*units.Rate(min(elapsed.Seconds()/peakWindow.Seconds(), 1)))
	l.start(now, bytes)
}

// jitter learns how much delay a line has without a queue. A queue rises and falls over several probes, while
// jitter changes with each. So the measure is how far a sample lies outside the range of its two neighbours.
type jitter struct {
	before, last sample
	outside      [128]time.Duration
	sources      [128]reflectorSet // of the three samples, since a congested reflector's delay looks like jitter
	count        int
	reach        time.Duration // above the base, which jitter alone seldom exceeds
}

// For delays that are spread evenly, or as a radio's slots spread them, this multiple of this quantile of the
// measure is a little over the whole spread.
const (
	jitterQuantile = 0.85
	jitterReach    = 3.5
)

func (j *jitter) isKnown() bool { return j.count >= len(j.outside)/4 }

func (j *jitter) add(s sample) {
	slot, before, last := j.count%len(j.outside), j.before.excess, j.last.excess
	j.outside[slot] = max(last-max(before, s.excess), min(before, s.excess)-last, 0)
	j.sources[slot] = j.before.source | j.last.source | s.source
	j.before, j.last = j.last, s
	if j.count++; j.count%4 != 0 {
		return
	}
	sorted := make([]time.Duration, 0, len(j.outside))
	for slot := range min(j.count, len(j.outside)) {
		if j.sources[slot]&^s.trusted == 0 {
			sorted = append(sorted, j.outside[slot])
		}
	}
	if slices.Sort(sorted); len(sorted) >= 4 {
		j.reach = scale(sorted[int(jitterQuantile*float64(len(sorted)-1))], jitterReach)
	}
}

// history holds the latest samples.
type history struct {
	samples [32]sample
	count   int
	usable  int  // how many of them may be compared
	broken  bool // the newest came after a gap
}

// A longer gap between two replies is an outage. It says nothing about the line's rate, unless the next is as long.
const outage = 400 * time.Millisecond

// add returns the time since the reply before.
func (h *history) add(s sample) time.Duration {
	elapsed := h.since(s)
	if elapsed > outage && !h.broken {
		h.usable = 0
	}
	h.broken = elapsed > outage
	h.samples[h.count%len(h.samples)] = s
	h.count, h.usable = h.count+1, min(h.usable+1, len(h.samples))
	return elapsed
}

func (h *history) since(s sample) time.Duration {
	if h.count == 0 {
		return ProbeInterval
	}
	return s.received - h.back(0).received
}

// back returns the sample that came this many before the newest.
func (h *history) back(steps int) *sample { return &h.samples[(h.count-1-steps)%len(h.samples)] }

// span is how long a measurement of the rate must be for jitter and whole packets to matter little.
func span(threshold time.Duration) time.Duration { return max(40*time.Millisecond, 20*threshold) }

// carried returns the rate at which the line has carried traffic: over the given span if that takes at most
// the given steps back, and else over those. While a queue stands, this is the line's rate. It is 0 if unknown.
func (h *history) carried(span time.Duration, steps int) units.Rate {
	last, from := h.back(0), h.back(0)
	for step := 1; step <= min(steps, h.usable-1) && last.crossedAt-from.crossedAt < span; step++ {
		from = h.back(step)
	}
	took := last.crossedAt - from.crossedAt
	if took < ProbeInterval/2 {
		return 0
	}
	return units.RateOf(max(last.crossed-from.crossed, 0), took)
}

// recent holds one rate for each of the last seconds that had one.
type recent struct {
	rates [60]units.Rate
	count int
}

func (r *recent) add(rate units.Rate) {
	r.rates[r.count%len(r.rates)] = rate
	r.count++
}

// median returns 0 if there are no rates.
func (r *recent) median() units.Rate {
	all := r.rates
	sorted := all[:min(max(r.count, 1), len(all))]
	slices.Sort(sorted)
	return sorted[len(sorted)/2]
}
