package probe

import (
	"flag"
	"math"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/remctl/remctl/internal/product/line/probemsg"
)

// Runs repeat unless -rapid.seed says otherwise.
func init() { _ = flag.Set("rapid.seed", "1") }

func TestEstimateVector(t *testing.T) {
	e := Marks{Capable: 10000, Marked: 200, Cleared: 77}.Estimate(1.001)
	for want, got := range map[float64]float64{20.213: *e.Price, 17.597: *e.Low, 23.213: *e.High, 0.02: *e.Fraction} {
		if math.Abs(got-want) > 0.0005 {
			t.Errorf("got %g, want %g", got, want)
		}
	}
}

func TestIntervalHoldsItsEstimate(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		n := rapid.Uint64Range(1, 1e12).Draw(t, "n")
		k := rapid.Uint64Range(0, n-1).Draw(t, "k")
		e := Marks{Capable: n, Marked: k}.Estimate(1.001)
		ordered := 0 <= *e.Low && *e.Low <= *e.Price && *e.Price < *e.High && *e.High < math.Inf(1)
		if !ordered || math.Signbit(*e.Price) {
			t.Fatalf("%g, from %g to %g", *e.Price, *e.Low, *e.High)
		}
	})
}

func TestSummarySaysWhatIsUnknown(t *testing.T) {
	for want, out := range map[string]Marks{
		"out:  price at least 3299: every probe was marked": {Capable: 100, Marked: 100},
		"out:  price unknown: the path clears the ECN bits": {Cleared: 100},
		"out:  price 0, 95 % interval 0 to 37.7":            {Capable: 100},
		"cleared the ECN bits of 40 probes":                 {Capable: 60, Marked: 6, Cleared: 40},
	} {
		var text strings.Builder
		report := Tally{Sent: 100, Received: 100, Out: out, Back: Marks{Capable: 100}}.Report(1.001)
		report.Print(&text)
		if !strings.Contains(text.String(), want) || (report.Failure() != nil) != (out.Capable == 0) {
			t.Errorf("want %q in\n%sfailure: %v", want, &text, report.Failure())
		}
	}
}

func TestStrayDatagramsChangeNothing(t *testing.T) {
	type arrival struct {
		data []byte
		bits ecn
	}
	rapid.Check(t, func(t *rapid.T) {
		clean, noisy := &ledger{session: 7}, &ledger{session: 7}
		var arrivals []arrival
		bits := rapid.Map(rapid.ByteMax(ecnBits), func(b byte) ecn { return ecn(b) })
		for range rapid.IntRange(1, 30).Draw(t, "probes") {
			probe := clean.next(0)
			noisy.next(0)
			answer := arrival{replyOf(bits.Draw(t, "out"), 7, probe.Sequence).Append(nil), bits.Draw(t, "back")}
			for copies := range rapid.IntRange(0, 3).Draw(t, "copies") {
				if arrivals = append(arrivals, answer); copies == 0 {
					clean.record(answer.data, answer.bits, time.Second)
				} else {
					clean.Duplicates++
				}
			}
			for _, stray := range [][]byte{
				probe.Append(nil), // from an echo server
				replyOf(ce, 8, probe.Sequence).Append(nil), replyOf(ce, 7, 30+probe.Sequence).Append(nil),
				append(replyOf(ce, 7, probe.Sequence).Append(nil), 0), rapid.SliceOf(rapid.Byte()).Draw(t, "junk"),
			} {
				arrivals = append(arrivals, arrival{stray, ce})
			}
		}
		for _, a := range rapid.Permutation(arrivals).Draw(t, "order") {
			noisy.record(a.data, a.bits, time.Second)
		}
		if noisy.Tally != clean.Tally {
			t.Fatalf("got %+v, want %+v", noisy.Tally, clean.Tally)
		}
	})
}

func TestAVeryLateReplyIsNotTakenForANewerOne(t *testing.T) {
	var l ledger
	for range window + 1 {
		l.next(0)
	}
	for sequence, want := range []uint64{0, 1} {
		l.record(probemsg.Message{Kind: probemsg.Reply, Sequence: uint64(sequence)}.Append(nil), ect0, time.Second)
		if l.Received != want {
			t.Errorf("%d received after reply %d", l.Received, sequence)
		}
	}
}
