package history

import (
	"bytes"
	"encoding/binary"
	"errors"
	"hash/crc32"
	"math"
	"strings"
	"time"

	"github.com/remctl/remctl/internal/product/settings"
	"github.com/remctl/remctl/internal/units"
)

// A file is a header and then a ring of records: egress and ingress for each minute of the Span. A record's place
// follows from its time, so there is no position to keep. Any change of the layout needs a new header, and a reader for
// the old one.
const (
	header     = "remctl history 1\n"
	recordSize = 128
	ringSize   = int64(Span / time.Minute)
	fileSize   = recordSize * (1 + 2*ringSize) // the header has the room of a record
)

var errFormat = errors.New("its history is in a format that this release does not know; " +
	"use the release that wrote it, or detach to discard it")

// record is stored in little-endian order.
type record struct {
	Minute           uint32 // since 1970
	RecordedMS       uint32
	Sent             uint64 // bytes
	PeakRate         uint64 // bit/s
	Dropped          uint64
	BusiestSent      uint64 // bytes
	WorstDelayUS     uint32
	WorstLineDelayUS uint32
	Ingress          bool
	LineMeasured     bool
	LineSilent       bool
	BusiestHost      [73]byte // UTF-8, padded with zeros
	Checksum         uint32   // CRC-32 of the rest, since a reader takes no lock
}

func offsetOf(start time.Time, direction settings.Direction) int64 {
	place := 1 + 2*(start.Unix()/60%ringSize)
	if direction == settings.Ingress {
		place++
	}
	return place * recordSize
}

func checksum(data []byte) uint32 { return crc32.ChecksumIEEE(data[:recordSize-crc32.Size]) }

func encode(m Minute) []byte {
	microseconds := func(d time.Duration) uint32 { return uint32(min(max(d.Microseconds(), 0), math.MaxUint32)) }
	r := record{
		Minute: uint32(m.Start.Unix() / 60), RecordedMS: uint32(m.Recorded.Milliseconds()),
		Sent: uint64(m.Sent), PeakRate: uint64(m.PeakRate), Dropped: m.Dropped, BusiestSent: uint64(m.BusiestSent),
		WorstDelayUS: microseconds(m.WorstDelay), WorstLineDelayUS: microseconds(m.WorstLineDelay),
		Ingress: m.Direction == settings.Ingress, LineMeasured: m.LineMeasured, LineSilent: m.LineSilent,
	}
	copy(r.BusiestHost[:], m.BusiestHost)
	data, _ := binary.Append(make([]byte, 0, recordSize), binary.LittleEndian, &r) // its size is fixed
	binary.LittleEndian.PutUint32(data[recordSize-crc32.Size:], checksum(data))
	return data
}

// decode reports false for a record that is unused, damaged or half written.
func decode(data []byte) (Minute, bool) {
	var r record
	if _, err := binary.Decode(data, binary.LittleEndian, &r); err != nil || r.Checksum != checksum(data) {
		return Minute{}, false
	}
	m := Minute{
		Start: time.Unix(60*int64(r.Minute), 0), Direction: settings.Egress,
		Recorded: time.Duration(r.RecordedMS) * time.Millisecond,
		Sent:     units.Bytes(r.Sent), PeakRate: units.Rate(r.PeakRate), Dropped: r.Dropped,
		WorstDelay:     time.Duration(r.WorstDelayUS) * time.Microsecond,
		WorstLineDelay: time.Duration(r.WorstLineDelayUS) * time.Microsecond,
		LineMeasured:   r.LineMeasured, LineSilent: r.LineSilent,
		BusiestHost: strings.ToValidUTF8(string(bytes.TrimRight(r.BusiestHost[:], "\x00")), ""),
		BusiestSent: units.Bytes(r.BusiestSent),
	}
	if r.Ingress {
		m.Direction = settings.Ingress
	}
	return m, true
}
