package units

import (
	"fmt"
	"math"
	"testing"
	"time"

	"pgregory.net/rapid"
)

func TestStrings(t *testing.T) {
	for want, value := range map[string]fmt.Stringer{
		"0 bit/s": Rate(0), "999 bit/s": Rate(999), "19.5 Mbit/s": 19.5 * Mbit, "400 Gbit/s": 400 * Gbit,
		"1023 B": Bytes(1023), "1.5 KiB": Bytes(1536), "1 GiB": Bytes(1 << 30),
		"5ms": Amount{Time: 5e6}, "20p": Amount{Packets: 20}, "1514b": Amount{Bytes: 1514},
	} {
		if got := value.String(); got != want {
			t.Errorf("got %s, want %s", got, want)
		}
	}
}

func TestAmountsConvert(t *testing.T) {
	const rate, size = 12 * Mbit, 1500 // a packet a millisecond
	for _, amount := range []Amount{{Time: 20 * time.Millisecond}, {Packets: 20}, {Bytes: 30000}} {
		b, p, d := amount.InBytes(rate, size), amount.InPackets(rate, size), amount.InTime(rate, size)
		if b != 30000 || p != 20 || d != 20*time.Millisecond {
			t.Errorf("%s is %d bytes, %g packets and %s", amount, b, p, d)
		}
	}
}

func TestUnknownRateAndNoTimeGiveZero(t *testing.T) {
	if d, r, s := Rate(0).Time(1500), RateOf(1500, 0), Seconds(math.NaN()); d != 0 || r != 0 || s != 0 {
		t.Errorf("got %s, %s and %s", d, r, s)
	}
}

func TestTimeAndBytesAreInverse(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		rate, size := Rate(rapid.Float64Range(1e3, 400e9).Draw(t, "rate")),
			Bytes(rapid.IntRange(0, 1<<30).Draw(t, "size"))
		if lost := size - rate.Bytes(rate.Time(size)); lost < 0 || lost > rate.Bytes(time.Nanosecond)+1 {
			t.Fatalf("%d bytes are lost", lost)
		}
	})
}

func TestConversionsSaturate(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		number := rapid.Float64Min(1).Draw(t, "number")
		if Seconds(number) <= 0 || Seconds(-number) >= 0 || Rate(number).Bytes(time.Hour) <= 0 ||
			(Amount{Packets: Packets(number)}).InBytes(0, 1500) <= 0 {
			t.Fatal("a result has wrapped around")
		}
	})
}

func TestFraming(t *testing.T) {
	for _, c := range []struct {
		framing       Framing
		frame, charge Bytes
	}{
		{Framing{}, 1514, 1514},
		{Framing{Overhead: 24, MPU: 84}, 1514, 1538},
		{Framing{Overhead: 24, MPU: 84}, 54, 84},
		{Framing{LinkLayer: ATM}, 48, 53},
		{Framing{LinkLayer: ATM}, 49, 106},
		{Framing{Overhead: 26, LinkLayer: ATM}, 1514, 33 * 53},
		{Framing{LinkLayer: PTM}, 1514, 1514},
	} {
		if got := c.framing.Charge(c.frame); got != c.charge || c.framing.IsPlain() != (c.charge == c.frame) {
			t.Errorf("%+v charges %d for %d bytes, want %d", c.framing, got, c.frame, c.charge)
		}
	}
	ptm, atm := (Framing{LinkLayer: PTM}).PayloadRate(65*Mbit), (Framing{LinkLayer: ATM}).PayloadRate(65*Mbit)
	if ptm != 64*Mbit || atm != 65*Mbit {
		t.Errorf("65 Mbit/s carry %s with PTM and %s with ATM", ptm, atm)
	}
}
