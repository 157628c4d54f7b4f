// Package units holds the quantities that remctl computes with, and reads and
// writes them as people spell them.
package units

import (
	"fmt"
	"math"
	"regexp"
	"strconv"
	"strings"
	"time"
)

// Bytes is a size.
type Bytes int64

// FullFrame is the size of a full packet on Ethernet, with its header.
const FullFrame Bytes = 1514

// Packets is a number of wire packets. Averages and targets are fractional.
type Packets float64

func (b Bytes) String() string {
	return scaled(float64(b), 1024, "B", "KiB", "MiB", "GiB", "TiB")
}

// scaled prints value to four digits, in the largest unit that keeps it at or above 1.
func scaled(value, step float64, names ...string) string {
	for len(names) > 1 && math.Abs(value) >= step {
		value, names = value/step, names[1:]
	}
	return fmt.Sprintf("%.4g %s", value, names[0])
}

var quantity = regexp.MustCompile(`^\+?((?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)[\s\p{Zs}]*([\pL/]*)$`)

// split separates a finite, non-negative number from its lower-cased unit.
func split(text string) (number float64, unit string, ok bool) {
	// A provider's rules hold tens of thousands of rates, most of which need no regular expression.
	digits := strings.TrimRightFunc(text, func(r rune) bool { return 'a' <= r && r <= 'z' })
	if whole, err := strconv.ParseUint(digits, 10, 32); err == nil {
		return float64(whole), text[len(digits):], true
	}
	match := quantity.FindStringSubmatch(strings.TrimSpace(text))
	if match == nil {
		return 0, "", false
	}
	number, err := strconv.ParseFloat(match[1], 64)
	return number, strings.ToLower(match[2]), err == nil
}

// largest keeps every parsed quantity far inside int64.
const largest = 1e18

var timeUnits = map[string]time.Duration{
	"ns": time.Nanosecond,
	"us": time.Microsecond, "µs": time.Microsecond, "μs": time.Microsecond, "usec": time.Microsecond,
	"ms": time.Millisecond, "msec": time.Millisecond,
	"s": time.Second, "sec": time.Second,
}

// ParseDuration reads a time such as 5ms, 0.5 s or 250US.
func ParseDuration(text string) (time.Duration, error) {
	number, unit, ok := split(text)
	nanoseconds := number * float64(timeUnits[unit])
	if !ok || (timeUnits[unit] == 0 && (number != 0 || unit != "")) || nanoseconds > largest {
		return 0, fmt.Errorf("%q is not a time: write a number and us, ms or s, as in 8ms", text)
	}
	return time.Duration(math.Round(nanoseconds)), nil
}

// Milliseconds returns d as a fractional number of milliseconds.
func Milliseconds(d time.Duration) float64 { return float64(d) / float64(time.Millisecond) }

// Seconds returns the duration of a fractional number of seconds.
func Seconds(s float64) time.Duration { return time.Duration(bounded(s * float64(time.Second))) }

// bounded makes any number safe to convert to an integer.
func bounded(number float64) float64 {
	if math.IsNaN(number) {
		return 0
	}
	return min(max(number, -largest), largest)
}
