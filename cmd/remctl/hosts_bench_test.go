package main

import (
	"fmt"
	"net"
	"net/netip"
	"strings"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/remctl/remctl/internal/flows"
	"github.com/remctl/remctl/internal/product/hosts"
	"github.com/remctl/remctl/internal/product/manager"
	"github.com/remctl/remctl/internal/product/settings"
	"github.com/remctl/remctl/internal/testnet/lab"
	"github.com/remctl/remctl/internal/testnet/labtest"
)

// connectionMaker opens UDP connections through the router, each with ports of its own.
type connectionMaker struct {
	sockets []*net.UDPConn
	made    int
}

func newConnectionMaker(b *testing.B, network *lab.Network) *connectionMaker {
	c := &connectionMaker{}
	for path := range network.RTTs {
		labtest.Check(b, network.Sender().Do(func() error {
			socket, err := net.ListenUDP("udp", net.UDPAddrFromAddrPort(netip.AddrPortFrom(lab.Source(path, false), 0)))
			c.sockets = append(c.sockets, socket)
			b.Cleanup(func() { _ = socket.Close() })
			return err
		}))
	}
	return c
}

func (c *connectionMaker) open(packets int, payload []byte) {
	to := netip.AddrPortFrom(lab.Address(2, false), uint16(10_000+c.made/len(c.sockets)))
	for range packets {
		_, _ = c.sockets[c.made%len(c.sockets)].WriteToUDPAddrPort(payload, to)
	}
	c.made++
}

// openFor opens 1,000 connections a second.
func (c *connectionMaker) openFor(duration time.Duration, packets int) {
	payload := make([]byte, 1400)
	for start, first := time.Now(), c.made; time.Since(start) < duration; time.Sleep(time.Millisecond) {
		for c.made-first < int(time.Since(start).Milliseconds()) {
			c.open(packets, payload)
		}
	}
}

// BenchmarkNAT has the service share a full link among 20 hosts behind masquerade, with 100,000 tracked connections
// and 1,000 new ones a second. Large ones are looked up, and with a rule each is an event.
// Run it with -benchtime 1x.
func BenchmarkNAT(b *testing.B) {
	const paths, tracked, round = 20, 100_000, 5 * time.Second
	for name, c := range map[string]struct {
		packets int
		rule    string
	}{"small": {1, ""}, "large": {10, ""}, "events": {1, "host = ['10.0.0.1,rate=100mbit']"}} {
		b.Run(name, func(b *testing.B) {
			network := labtest.Network(b, lab.Config{RTTs: make([]time.Duration, paths), NAT: true, Offload: true})
			labtest.Check(b, network.Router().Sysctl("netfilter/nf_conntrack_udp_timeout", "100"))
			connections := newConnectionMaker(b, network)
			for range tracked {
				connections.open(1, nil)
			}
			d := startDaemon(b, network.Router(),
				tableOf(lab.Out, "rate = '200mbit'", "ingress-rate = '200mbit'", c.rule))
			labtest.Flows(b, network, lab.TCP{ECN: true}, 4)
			connections.openFor(2*time.Second, c.packets)
			before := d.processorTime()
			for b.Loop() {
				connections.openFor(round, c.packets)
			}
			b.ReportMetric(100*float64(d.processorTime()-before)/float64(b.Elapsed()), "%core")
			count := strings.TrimSpace(d.shell("cat /proc/sys/net/netfilter/nf_conntrack_count"))
			if entries := fromJSON[float64](b, count); entries < tracked {
				b.Fatalf("only %v connections are tracked; raise net.netfilter.nf_conntrack_max", entries)
			}
		})
	}
}

// BenchmarkFirstReply reports how many first replies through NAT count for their host, by the server's round-trip time.
func BenchmarkFirstReply(b *testing.B) {
	const connections = 300
	network := labtest.Network(b, lab.Config{NAT: true})
	mustRemctl(b, network.Router(), "attach", lab.Out, "--ingress-rate", "200mbit", "--host", "10.0.0.1,name=host")
	var server, client *net.UDPConn
	address := net.UDPAddrFromAddrPort(netip.AddrPortFrom(lab.Address(2, false), 9))
	labtest.Check(b, network.Receiver().Do(func() (err error) {
		server, err = net.ListenUDP("udp", address)
		return err
	}))
	defer server.Close()
	counted := func() (packets uint64) {
		labtest.Check(b, network.Router().Manage(func(m *manager.Manager) error {
			return m.VisitFlows(lab.Out, func(_ settings.Direction, s settings.Settings, table flows.Table) error {
				byName, _, err := hosts.NamedTotals(&s, table)
				packets = byName["host"].Packets // the incoming direction is the last
				return err
			})
		}))
		return packets
	}
	for _, rtt := range []time.Duration{100 * time.Microsecond, time.Millisecond, 5 * time.Millisecond} {
		before := counted()
		for range connections {
			labtest.Check(b, network.Sender().Do(func() (err error) {
				client, err = net.DialUDP("udp", &net.UDPAddr{IP: lab.Source(0, false).AsSlice()}, address)
				return err
			}))
			defer client.Close() // so that its port is not used again
			_, err := client.Write(nil)
			labtest.Check(b, err)
			_ = unix.Nanosleep(new(unix.NsecToTimespec(int64(rtt))), nil) // Go's timers are coarser
			_, from, err := server.ReadFromUDP(nil)
			labtest.Check(b, err)
			_, _ = server.WriteToUDP(nil, from)
			time.Sleep(2 * time.Millisecond)
		}
		b.ReportMetric(100*float64(counted()-before)/connections, fmt.Sprintf("%%-in-%dus", rtt.Microseconds()))
	}
	b.ReportMetric(0, "ns/op")
}
