package tcctl

import (
	"bytes"
	"errors"
	"math"
	"slices"
	"testing"

	tc "github.com/florianl/go-tc"
	"github.com/mdlayher/netlink"
	"golang.org/x/sys/unix"
	"pgregory.net/rapid"
)

func statsAttribute(sent uint64, packets, drops, length, backlog uint32) []byte {
	stats := native.AppendUint64(nil, sent)
	for _, field := range []uint32{packets, drops, 0, 0, 0, length, backlog, 0} {
		stats = native.AppendUint32(stats, field)
	}
	attributes, _ := netlink.MarshalAttributes([]netlink.Attribute{
		{Type: tcaKind, Data: []byte("odd\x00")}, {Type: tcaStats, Data: stats},
	})
	return attributes
}

func message(kind netlink.HeaderType, sequence uint32, body []byte) []byte {
	header := netlink.Header{
		Length: uint32(unix.SizeofNlMsghdr + len(body)), Type: kind, Flags: netlink.Multi, Sequence: sequence,
	}
	data, _ := netlink.Message{Header: header, Data: body}.MarshalBinary()
	return data
}

func rootMessage(sequence, ifindex uint32, attributes []byte) []byte {
	return message(unix.RTM_NEWQDISC, sequence,
		append(appendTcmsg(nil, tc.Msg{Ifindex: ifindex, Parent: tc.HandleRoot}), attributes...))
}

func TestAttributeFindsWhatTheLibraryWrote(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		var all []netlink.Attribute
		values := rapid.MapOf(rapid.Uint16Range(1, 20), rapid.SliceOf(rapid.Byte())).Draw(t, "values")
		for kind, value := range values {
			all = append(all, netlink.Attribute{Type: kind | kind%2*netlink.Nested, Data: value})
		}
		data, err := netlink.MarshalAttributes(all)
		for kind := range uint16(21) {
			if got := attribute(data, kind); err != nil || !bytes.Equal(got, values[kind]) {
				t.Fatalf("attribute %d is %x, want %x (%v)", kind, got, values[kind], err)
			}
		}
	})
}

func TestLengthBelowZeroReadsAsEmpty(t *testing.T) {
	got := parseStats(statsAttribute(1<<40, 2, 3, math.MaxUint32, math.MaxUint32-1513))
	if got != (Stats{Sent: 1 << 40, SentPackets: 2, Drops: 3}) {
		t.Errorf("%+v", got)
	}
}

func TestSamplerSkipsLeftoversAndReportsErrors(t *testing.T) {
	s, errno := &Sampler{sequence: 2}, -int32(unix.EBUSY)
	_, done, err := s.consume(slices.Concat(
		rootMessage(1, 7, statsAttribute(1, 1, 1, 1, 1)), message(netlink.Done, 1, nil),
		rootMessage(2, 7, statsAttribute(2, 2, 2, 2, 2)),
	))
	if stats, _ := s.find(7); done || err != nil || stats.Backlog != 2 {
		t.Errorf("done %t, %v, %+v", done, err, stats)
	}
	if _, done, err = s.consume(message(netlink.Done, 2, native.AppendUint32(nil, uint32(errno)))); !done ||
		!errors.Is(err, unix.EBUSY) {
		t.Errorf("done %t, %v", done, err)
	}
}

func FuzzNetlink(f *testing.F) {
	whole := rootMessage(1, 7, statsAttribute(math.MaxUint64, 1, 2, 3, 4))
	for size := range len(whole) + 1 {
		f.Add(whole[:size])
	}
	f.Add(statsAttribute(math.MaxUint64, 1, 2, math.MaxUint32, math.MaxUint32))
	f.Add(append(ifinfomsg(7, unix.IFF_UP), 0, 0, 3, 0, 0xff, 0xff, 18, 0))
	f.Fuzz(func(t *testing.T, data []byte) {
		s := &Sampler{sequence: 1}
		if messages, _, _ := s.consume(data); len(s.roots) > messages || messages > len(data)/unix.SizeofNlMsghdr {
			t.Errorf("%d roots in %d messages", len(s.roots), messages)
		}
		for _, root := range append(s.roots, root{stats: parseStats(data)}) {
			if root.stats.Backlog < 0 || root.stats.Sent < 0 || root.stats.Packets(0) < 0 {
				t.Errorf("%+v", root.stats)
			}
		}
		if link, _ := parseLink(data); link.MTU < 0 || len(link.Name) > len(data) {
			t.Errorf("%+v", link)
		}
	})
}
