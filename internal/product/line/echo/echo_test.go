package echo_test

import (
	"context"
	"errors"
	"net"
	"net/netip"
	"sync/atomic"
	"testing"
	"time"

	"github.com/remctl/remctl/internal/product/line"
	"github.com/remctl/remctl/internal/product/line/echo"
	"github.com/remctl/remctl/internal/product/line/probemsg"
	"github.com/remctl/remctl/internal/product/settings"
	"github.com/remctl/remctl/internal/testnet/lab"
	"github.com/remctl/remctl/internal/testnet/labtest"
)

const loopback = 1

func prober(t *testing.T, ifindex int, lookup echo.Lookup, reflectors ...settings.Reflector) *echo.Prober {
	p := echo.New(ifindex, reflectors, lookup, func(int) error { return nil })
	t.Cleanup(p.Close)
	return p
}

// exchange sends a probe from inside the namespace, and returns the first replies.
func exchange(t *testing.T, in *lab.Namespace, p *echo.Prober, reflector int, sequence uint16) (replies []line.Reply) {
	t.Helper()
	labtest.Check(t, in.Do(func() error { return p.Send(reflector, sequence) }))
	labtest.Eventually(t, "a reply", func() bool {
		replies = p.AppendReplies(replies)
		return len(replies) > 0
	})
	return replies
}

func TestICMPWorksWithAndWithoutPingSockets(t *testing.T) {
	for _, groups := range []string{"0 0", "1 0"} {
		namespace := labtest.Namespace(t, "ip link set lo up")
		labtest.Check(t, namespace.Sysctl("ipv4/ping_group_range", groups))
		reflectors := []settings.Reflector{{Host: "127.0.0.1"}, {Host: "127.0.0.2"}, {Host: "::1"}}
		p, other := prober(t, loopback, nil, reflectors...), prober(t, loopback, nil, reflectors...)
		for index := range reflectors {
			exchange(t, namespace, other, index, 7) // A raw socket would see this one too.
			want := line.Reply{Reflector: index, Sequence: 0xfe01}
			if got := exchange(t, namespace, p, index, want.Sequence); len(got) != 1 || got[0] != want {
				t.Errorf("with ping_group_range %q, %s gave %+v", groups, reflectors[index], got)
			}
		}
	}
}

func TestTimestampsReplaceEchoesWhileTheyAreAnswered(t *testing.T) {
	namespace := labtest.Namespace(t, "ip link set lo up")
	p := prober(t, loopback, nil, settings.Reflector{Host: "127.0.0.1"})
	p.Configure(echo.Options{Timestamps: true})
	// count returns how many of the probes got an echo, and how many a timestamp. Loopback answers within Send.
	count := func(probes int) (counts [2]int) {
		for sequence := range uint16(probes) {
			labtest.Check(t, namespace.Do(func() error { return p.Send(0, sequence) }))
			for _, reply := range p.AppendReplies(nil) {
				if reply.Sequence == sequence && reply.Stamped && reply.ICMP && reply.Stamp < 24*time.Hour {
					counts[1]++
				} else if reply == (line.Reply{Sequence: sequence}) {
					counts[0]++
				}
			}
		}
		return counts
	}
	expect := func(probes int, want [2]int) {
		t.Helper()
		if got := count(probes); got != want {
			t.Errorf("%d echoes and %d timestamps, want %d", got[0], got[1], want)
		}
	}
	expect(50, [2]int{3, 47})
	labtest.Shell(t, namespace,
		"nft 'table ip wall { chain in { type filter hook input priority 0; icmp type timestamp-request drop; }; }'")
	expect(300, [2]int{280, 0})
	labtest.Shell(t, namespace, "nft delete table ip wall")
	expect(200, [2]int{121, 79})
}

func listen(t *testing.T, in *lab.Namespace) (conn net.PacketConn) {
	labtest.Check(t, in.Do(func() (err error) { conn, err = net.ListenPacket("udp4", "127.0.0.1:0"); return err }))
	t.Cleanup(func() { _ = conn.Close() })
	return conn
}

func TestUDPTakesStampedAndPlainRepliesAndNoOthers(t *testing.T) {
	namespace := labtest.Namespace(t, "ip link set lo up")
	server, stranger := listen(t, namespace), listen(t, namespace)
	go func() {
		for buffer := make([]byte, 100); ; {
			size, from, err := server.ReadFrom(buffer)
			if err != nil {
				return
			}
			request := probemsg.Decode(buffer[:size])
			if request.Session == 1 {
				request.Seen = 0 // The first release ignores the wish for a stamp.
			}
			reply := request.Answer(0, time.Hour)
			otherToken := reply
			otherToken.Sequence ^= 1 << 63
			_, _ = stranger.WriteTo(reply.Append(nil), from)
			for _, data := range [][]byte{
				buffer[:size], otherToken.Append(nil), reply.Append([]byte{0}), reply.Append(nil),
			} {
				_, _ = server.WriteTo(data, from)
			}
		}
	}()
	port := uint16(server.LocalAddr().(*net.UDPAddr).Port)
	p := prober(t, loopback, nil, settings.Reflector{Host: "127.0.0.1", Port: port})
	for _, want := range []line.Reply{{Sequence: 1}, {Sequence: 2, Stamped: true, Stamp: time.Hour}} {
		if got := exchange(t, namespace, p, 0, want.Sequence); len(got) != 1 || got[0] != want {
			t.Errorf("got %+v, want only %+v", got, want)
		}
	}
}

func TestProbesLeaveOnlyThroughTheInterface(t *testing.T) {
	namespace := labtest.Namespace(t, "ip link add one type veth peer name two", "ip link set one up",
		"ip link set two up", "ip address add fd00::1/64 dev one nodad")
	for name, routed := range map[string]bool{"one": true, "two": false} {
		link, err := namespace.Netlink.LinkByName(name)
		labtest.Check(t, err)
		p := prober(t, link.Attrs().Index, nil, settings.Reflector{Host: "fd00::2"})
		if err := namespace.Do(func() error { return p.Send(0, 1) }); (err == nil) != routed {
			t.Errorf("a probe through %s: %v", name, err)
		}
	}
}

func TestANameIsRetriedAndMovesOnFromASilentAddress(t *testing.T) {
	namespace := labtest.Namespace(t, "ip link set lo up")
	var lookups atomic.Int32
	p := prober(t, loopback, func(context.Context, string) ([]netip.Addr, error) {
		if lookups.Add(1) < 3 {
			return nil, errors.New("no network yet")
		}
		return []netip.Addr{netip.MustParseAddr("127.0.0.3"), netip.MustParseAddr("::ffff:127.0.0.2")}, nil
	}, settings.Reflector{Host: "reflector.example"})
	if err := p.Send(0, 1); !errors.Is(err, echo.ErrUnresolved) {
		t.Fatalf("before any lookup: %v", err)
	}
	var now time.Duration
	for range 2 {
		labtest.Eventually(t, "a new address", func() bool { now += 2 * time.Second; return p.Resolve(0, false, now) })
		exchange(t, namespace, p, 0, 1)
	}
	if p.Resolve(0, true, now+time.Hour) || lookups.Load() != 4 {
		t.Errorf("%d lookups, want 4 and none while it answers", lookups.Load())
	}
}
