package units

import (
	"flag"
	"fmt"
	"math"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"
)

// Runs repeat unless -rapid.seed says otherwise.
func init() { _ = flag.Set("rapid.seed", "1") }

func expectParsed[T comparable](t *testing.T, parse func(string) (T, error), cases map[string]T) {
	t.Helper()
	for text, want := range cases {
		if got, err := parse(text); err != nil || got != want {
			t.Errorf("%q gives %v (%v), want %v", text, got, err, want)
		}
	}
}

func expectRefused[T comparable](t *testing.T, parse func(string) (T, error), phrase string, texts ...string) {
	t.Helper()
	for _, text := range texts {
		if got, err := parse(text); err == nil || !strings.Contains(err.Error(), phrase) {
			t.Errorf("%q gives %v (%v), want an error with %q", text, got, err, phrase)
		}
	}
}

func TestParseRate(t *testing.T) {
	expectParsed(t, ParseRate, map[string]Rate{
		"20mbit": 20e6, "1.5gbit": 1.5e9, "800kbit": 800e3, "9600bit": 9600, "1tbit": 1e12, "1mibit": 1 << 20,
		".5mbit": 5e5, "1e3kbit": 1e6,
		"20Mbit/s": 20e6, "20 Mbit": 20e6, "20MBITS": 20e6, "20 Mbits/s": 20e6, " 20mbit\r\n": 20e6,
		"20\u00a0Mbit/s": 20e6, "20\u202fMbit/s": 20e6,
	})
	expectRefused(t, ParseRate, "20mbit for bits per second, or 160mbit if you mean bytes", "20mbps", "20Mbps",
		"20 MB/s")
	expectRefused(t, ParseRate, "ambiguous", "800kbps", "1gbps", "9600bps")
	expectRefused(t, ParseRate, "write 20kbit, 20mbit or 20gbit", "20")
	expectRefused(t, ParseRate, "not a rate", "", "0", "mbit", "-1mbit", "NaNmbit", "infmbit", "1e999mbit", "1e18kbit",
		"1e308mbps", "1,5mbit", "20m", "20mb", "20%", "2 0mbit", "20mbit\x00")
}

func TestParseDuration(t *testing.T) {
	expectParsed(t, ParseDuration, map[string]time.Duration{
		"5ms": 5e6, "0.5 s": 5e8, "250US": 250e3, "250µs": 250e3, "250μs": 250e3, "8msec": 8e6, "1ns": 1, "0": 0,
		"4.1ms": 41e5,
	})
	expectRefused(t, ParseDuration, "not a time", "", "5", "5m", "0p", "-5ms", "1e10s", "NaNs", "1s5ms")
}

func TestParseAmount(t *testing.T) {
	expectParsed(t, ParseAmount, map[string]Amount{
		"5ms": {Time: 5e6}, "20p": {Packets: 20}, "2.5 Packets": {Packets: 2.5}, "30kb": {Bytes: 30 << 10},
		"1.5MiB": {Bytes: 3 << 19}, "1514b": {Bytes: 1514}, "0": {}, "0p": {},
	})
	expectRefused(t, ParseAmount, "not a queue length", "", "20", "5m", "20kbit", "-1p", "1e19p", "1e18kb")
}

func TestSpellingDoesNotChangeARate(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		kbit := rapid.IntRange(1, 400e6).Draw(t, "kbit")
		text := rapid.SampledFrom([]string{fmt.Sprint(kbit, " k"), fmt.Sprintf("%.3fM", float64(kbit)/1e3),
			fmt.Sprintf("%.6fg", float64(kbit)/1e6)}).Draw(t, "number") +
			rapid.SampledFrom([]string{"bit", "BIT", "bit/s", "Bits"}).Draw(t, "unit")
		if got, err := ParseRate(text); err != nil || got != Rate(kbit)*Kbit {
			t.Fatalf("%q gives %v (%v)", text, float64(got), err)
		}
	})
}

// FuzzParse checks that whatever is accepted is finite and reads back, and that errors are one line.
func FuzzParse(f *testing.F) {
	for _, seed := range []string{"20mbit", "1.5 Gbit/s", "20Mbps", "5ms", "1e9s", "20p", "30kb", "1e-320p", "0",
		"\x1b\n"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		rate, rateErr := ParseRate(text)
		if again, err := ParseRate(rate.String()); err != nil || math.Abs(float64(again-rate)) > float64(rate)/1000 {
			t.Errorf("%v prints as %s, which reads as %v (%v)", float64(rate), rate, float64(again), err)
		}
		amount, amountErr := ParseAmount(text)
		again, err := ParseAmount(amount.String())
		size := amount.InBytes(400*Gbit, 65535)
		if err != nil || size < 0 || again.Packets != amount.Packets || again.Bytes != amount.Bytes ||
			(again.Time-amount.Time).Abs() > amount.Time>>50 {
			t.Errorf("%#v is %d bytes and prints as %s, which reads as %#v (%v)", amount, size, amount, again, err)
		}
		messages := fmt.Sprint(rateErr, amountErr)
		if (rateErr == nil && amountErr == nil) || strings.ContainsAny(messages, "\n\r\x1b") {
			t.Errorf("the errors are %q", messages)
		}
	})
}
