package speedtest

import (
	"slices"
	"time"

	"github.com/remctl/remctl/internal/units"
)

const (
	// leastLoad is half of the slowest line that is worth measuring.
	leastLoad = 200 * units.Kbit
	// A load's first second is TCP's slow start, and its last window is partly empty.
	rampUp = perSecond
	// leastWindows makes a load of about three seconds the shortest that counts.
	leastWindows = perSecond / 2
	// leastQueue is more than a busy router adds to a probe without any queue.
	leastQueue = 1500 * time.Microsecond
	// A second is full if this part of its probes met a queue. A test of limited speed queues only in bursts.
	fullAbove = 0.75
	// A rate varies if its slow seconds are under this part of its fast ones.
	variesBelow = 0.75
)

// idleLine is what the line does without a test.
type idleLine struct {
	delay, jitter time.Duration
	background    [2]units.Rate
	frame         units.Bytes
}

func idleOf(r recording, frame units.Bytes) idleLine {
	delays := r.delays()
	idle := idleLine{delay: quantile(delays, 0.5), frame: frame}
	idle.jitter = quantile(delays, 0.75) - quantile(delays, 0.25)
	for direction := range Directions {
		idle.background[direction] = r.dataRate(direction)
	}
	return idle
}

// Finding says what a test has shown of one direction.
type Finding int

// The findings.
const (
	NoLoad     Finding = iota
	Overlapped         // it was loaded only together with the other direction
	Unanswered         // most probes were lost
	NoQueue            // the test did not fill it, or it needs no cure
	Filled
)

// Load is one direction under a test.
type Load struct {
	Finding Finding
	Rate    units.Rate    // the mean
	Added   time.Duration // to the idle delay, in the mean

	// If Filled, the rates of the seconds in which the line had a queue.
	Slow, Line, Fast units.Rate
	// An upload's counters include what the modem drops. Undropped is the rate of the intervals that lost nothing, as
	// far as can be told: jitter makes it too low.
	Undropped units.Rate
}

// IsMeasured reports whether Rate and Added are known.
func (l Load) IsMeasured() bool { return l.Finding >= NoQueue }

// Varies reports whether the line's rate changed during the test.
func (l Load) Varies() bool { return l.Slow < variesBelow*l.Fast }

// Result is what one test has shown.
type Result struct {
	Idle       time.Duration
	Background units.Rate // that was there before the test
	Loads      [2]Load    // in the order of Directions
}

// window returns the second that begins at a sample.
func (r recording) window(first int) recording { return r[first : first+perSecond+1] }

// activity tells for each window whether the test was loading a direction.
func (idle idleLine) activity(r recording, direction int) []bool {
	active, peak := make([]bool, max(len(r)-perSecond, 0)), units.Rate(0)
	for first := range active {
		peak = max(peak, r.window(first).dataRate(direction))
	}
	for first := range active {
		// A download's requests are far under a hundredth of it.
		floor := max(leastLoad, 2*idle.background[direction], peak/8, r.window(first).dataRate(1-direction)/100)
		active[first] = r.window(first).dataRate(direction) >= floor
	}
	return active
}

func (idle idleLine) analyse(r recording) Result {
	r = r.evenedOut()
	result := Result{Idle: idle.delay, Background: max(idle.background[download], idle.background[upload])}
	active := [2][]bool{idle.activity(r, download), idle.activity(r, upload)}
	for direction := range Directions {
		var steady, alone []recording
		for first := perSecond + rampUp; first+perSecond < len(active[direction]); first++ {
			// A window counts as active from a small part on, so the ones before and after it must be too.
			if slices.Contains(active[direction][first-perSecond-rampUp/2:first+perSecond], false) {
				continue
			}
			if steady = append(steady, r.window(first)); !active[1-direction][first] {
				alone = append(alone, r.window(first))
			}
		}
		switch {
		case len(alone) >= leastWindows:
			result.Loads[direction] = idle.loadOf(alone, direction)
		case len(steady) >= leastWindows:
			result.Loads[direction].Finding = Overlapped
		}
	}
	return result
}

func (idle idleLine) loadOf(windows []recording, direction int) Load {
	var all, full, brief []units.Rate
	queued := idle.delay + max(leastQueue, 2*idle.jitter)
	var sum time.Duration
	var answered int
	for _, window := range windows {
		delays := window.delays()
		if 2*len(delays) < len(window) {
			continue
		}
		rate := window.rate(direction, idle.frame)
		unqueued, _ := slices.BinarySearch(delays, queued)
		if all = append(all, rate); float64(len(window)-unqueued) >= fullAbove*float64(len(window)) {
			full = append(full, rate)
		}
		if pair := window[:2]; min(pair[0].rtt, pair[1].rtt) >= queued {
			brief = append(brief, pair.rate(direction, idle.frame))
		}
		for _, delay := range delays {
			sum, answered = sum+delay, answered+1
		}
	}
	if 2*len(all) < len(windows) {
		return Load{Finding: Unanswered}
	}
	load := Load{Finding: NoQueue, Added: max(sum/time.Duration(answered)-idle.delay, 0)}
	for _, rate := range all {
		load.Rate += rate / units.Rate(len(all))
	}
	// Behind a shallow buffer, TCP lets the queue run empty after each loss.
	if slices.Sort(full); len(full) >= max(leastWindows, len(all)/5) && load.Added >= 2*leastQueue {
		load.Finding = Filled
		load.Slow, load.Line, load.Fast = quantile(full, 0.1), quantile(full, 0.5), quantile(full, 0.9)
		if slices.Sort(brief); direction == upload && len(brief) > 0 {
			load.Undropped = quantile(brief, 0.25)
		}
	}
	return load
}
