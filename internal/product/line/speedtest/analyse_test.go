package speedtest

import (
	"flag"
	"math"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/remctl/remctl/internal/units"
)

// Runs repeat unless -rapid.seed says otherwise.
func init() { _ = flag.Set("rapid.seed", "1") }

const ms = time.Millisecond

var quiet = idleLine{delay: 20 * ms, frame: units.FullFrame}

// phase is a stretch of even traffic. Each direction's data brings acknowledgements in the other.
type phase struct {
	seconds    int
	rates      [2]units.Rate
	from, to   time.Duration // the queue
	unanswered bool
}

var pause = phase{seconds: 2}

func recordingOf(phases ...phase) (r recording) {
	var s sample
	var frames [2]float64
	for _, p := range phases {
		for step, steps := 0, p.seconds*perSecond; step < steps; step++ {
			s.at, s.rtt = s.at+interval, quiet.delay+p.from+(p.to-p.from)*time.Duration(step)/time.Duration(steps)
			if p.unanswered {
				s.rtt = 0
			}
			for direction, rate := range p.rates {
				frames[direction] += float64(rate.Bytes(interval)) / float64(units.FullFrame)
			}
			for direction := range Directions {
				data, small := int64(frames[direction]), int64(frames[1-direction]/2)+int64(len(r))
				s.counts[direction].Packets = data + small
				s.counts[direction].Bytes = units.Bytes(data)*units.FullFrame + units.Bytes(small)*tcpHeaders
			}
			r = append(r, s)
		}
	}
	return r
}

func TestItFindsBothRatesHoweverTheDriverCounts(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		down := units.Rate(rapid.IntRange(2, 900).Draw(t, "download")) * units.Mbit
		up := units.Rate(rapid.IntRange(2, 900).Draw(t, "upload")) * units.Mbit
		queue := time.Duration(rapid.IntRange(5, 500).Draw(t, "queue")) * ms
		// The upload is sent a tenth faster than the line takes it, and so its queue grows.
		r := recordingOf(pause, phase{10, [2]units.Rate{down, 0}, queue, queue, false}, pause,
			phase{10, [2]units.Rate{0, 1.1 * up}, queue, queue + time.Second, false}, pause)
		stale := rapid.SampledFrom([]int{1, perSecond}).Draw(t, "samples between the driver's updates")
		for index := range r {
			r[index].counts = r[index-index%stale].counts
		}
		loads := quiet.analyse(r).Loads
		for direction, want := range []units.Rate{down, up} {
			load := loads[direction]
			if load.Finding != Filled || math.Abs(float64(load.Line/want-1)) > 0.015 || load.Varies() {
				t.Fatalf("it finds %+v, want %s", load, want)
			}
		}
		if loads[download].Added != queue {
			t.Fatalf("the download adds %v", loads[download].Added)
		}
	})
}

func TestItExplainsAndDoesNotGuess(t *testing.T) {
	down, both := [2]units.Rate{50 * units.Mbit, 0}, [2]units.Rate{50 * units.Mbit, 10 * units.Mbit}
	busy := quiet
	busy.background = down
	for want, test := range map[string]struct {
		idle idleLine
		load phase
	}{
		"Wi-Fi":               {quiet, phase{10, down, 0, ms, false}},
		"three seconds":       {quiet, phase{1, down, 90 * ms, 90 * ms, false}},
		"one direction after": {quiet, phase{10, both, 90 * ms, 90 * ms, false}},
		"stopped answering":   {quiet, phase{10, down, 0, 0, true}},
		"Stop other traffic":  {busy, phase{10, down, 90 * ms, 90 * ms, false}},
	} {
		result := test.idle.analyse(recordingOf(pause, test.load, pause))
		if got := result.Explain(download); !strings.Contains(got, want) || result.Loads[download].Line != 0 {
			t.Errorf("want %q, but it says %q of %+v", want, got, result.Loads[download])
		}
	}
}
