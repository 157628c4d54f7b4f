package units

import (
	"fmt"
	"math"
	"strings"
	"time"
)

// Rate is a speed in bits per second.
type Rate float64

// Multiples of the bit per second.
const (
	Kbit Rate = 1e3
	Mbit Rate = 1e6
	Gbit Rate = 1e9
)

var ratePrefixes = map[string]Rate{
	"": 1, "k": Kbit, "m": Mbit, "g": Gbit, "t": 1e12,
	"ki": 1 << 10, "mi": 1 << 20, "gi": 1 << 30, "ti": 1 << 40,
}

// ParseRate reads a rate as tc spells it (20mbit), in any letter case, with an
// optional space and "/s". It refuses "mbps": tc means bytes by it, people bits.
func ParseRate(text string) (Rate, error) {
	number, unit, ok := split(text)
	if ok && unit == "" && number > 0 {
		return 0, fmt.Errorf("%q has no unit: write %[2]gkbit, %[2]gmbit or %[2]ggbit", text, number)
	}
	for _, suffix := range []string{"bps", "b/s"} {
		if prefix, found := strings.CutSuffix(unit, suffix); found && ratePrefixes[prefix] != 0 && number <= largest {
			return 0, fmt.Errorf("%q is ambiguous: write %g%sbit for bits per second, "+
				"or %g%[3]sbit if you mean bytes, as tc does",
				text, number, prefix, 8*number)
		}
	}
	prefix, found := strings.CutSuffix(strings.TrimSuffix(strings.TrimSuffix(unit, "/s"), "s"), "bit")
	rate := Rate(number) * ratePrefixes[prefix]
	if !ok || !found || ratePrefixes[prefix] == 0 || rate > largest {
		return 0, fmt.Errorf("%q is not a rate: write a number and kbit, mbit or gbit, as in 20mbit", text)
	}
	return Rate(math.Round(float64(rate))), nil
}

// RateOf returns the rate that moves size in elapsed.
func RateOf(size Bytes, elapsed time.Duration) Rate {
	if elapsed <= 0 {
		return 0
	}
	return Rate(8 * float64(size) / elapsed.Seconds())
}

// Time returns how long size takes at this rate; 0 if the rate is unknown.
func (r Rate) Time(size Bytes) time.Duration {
	if r <= 0 {
		return 0
	}
	return Seconds(8 * float64(size) / float64(r))
}

// Bytes returns how much this rate moves in d.
func (r Rate) Bytes(d time.Duration) Bytes {
	return Bytes(math.Round(bounded(float64(r) / 8 * d.Seconds())))
}

func (r Rate) String() string {
	return scaled(float64(r), 1000, "bit/s", "kbit/s", "Mbit/s", "Gbit/s", "Tbit/s")
}
