package units

import (
	"fmt"
	"math"
	"time"
)

// Amount is a length of queue, given as a time, in packets or in bytes. At most one field is set.
type Amount struct {
	Time    time.Duration
	Packets Packets
	Bytes   Bytes
}

// Sizes are binary, as in tc.
var sizeUnits = map[string]Bytes{
	"b": 1, "bytes": 1,
	"k": 1 << 10, "kb": 1 << 10, "kib": 1 << 10,
	"mb": 1 << 20, "mib": 1 << 20,
	"gb": 1 << 30, "gib": 1 << 30,
}

// ParseAmount reads a time (5ms), packets (20p) or bytes (30kb). Only 0 needs no unit.
func ParseAmount(text string) (Amount, error) {
	if duration, err := ParseDuration(text); err == nil {
		return Amount{Time: duration}, nil
	}
	if number, unit, ok := split(text); ok {
		if (unit == "p" || unit == "packets") && number <= largest {
			return Amount{Packets: Packets(number)}, nil
		}
		if size := number * float64(sizeUnits[unit]); sizeUnits[unit] != 0 && size <= largest {
			return Amount{Bytes: Bytes(math.Round(size))}, nil
		}
	}
	return Amount{}, fmt.Errorf("%q is not a queue length: write a time (5ms), packets (20p) or bytes (30kb)", text)
}

// IsZero reports whether the amount is empty, in whatever unit.
func (a Amount) IsZero() bool { return a == Amount{} }

// InBytes converts the amount for a link of this rate and packet size.
func (a Amount) InBytes(rate Rate, packetSize Bytes) Bytes {
	return rate.Bytes(a.Time) + Bytes(bounded(float64(a.Packets)*float64(packetSize))) + a.Bytes
}

// InPackets converts the amount for a link of this rate and packet size.
func (a Amount) InPackets(rate Rate, packetSize Bytes) Packets {
	return a.Packets + Packets(rate.Bytes(a.Time)+a.Bytes)/Packets(max(packetSize, 1))
}

// InTime converts the amount for a link of this rate and packet size.
func (a Amount) InTime(rate Rate, packetSize Bytes) time.Duration {
	return a.Time + rate.Time(Amount{Packets: a.Packets, Bytes: a.Bytes}.InBytes(rate, packetSize))
}

// String returns a spelling that ParseAmount reads.
func (a Amount) String() string {
	switch {
	case a.Packets != 0:
		return fmt.Sprintf("%gp", float64(a.Packets))
	case a.Bytes != 0:
		return fmt.Sprintf("%db", int64(a.Bytes))
	default:
		return fmt.Sprintf("%gms", Milliseconds(a.Time))
	}
}
