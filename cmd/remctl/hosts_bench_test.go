package main

import (
	"fmt"
	"net"
	"net/netip"
	"strings"
	"testing"
	"time"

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
// and 1,000 new ones a second. Those of 10 packets are all large enough to be looked up. Run it with -benchtime 1x.
func BenchmarkNAT(b *testing.B) {
	const hosts, tracked, round = 20, 100_000, 10 * time.Second
	for _, packets := range []int{1, 10} {
		b.Run(fmt.Sprint(packets, "-packets"), func(b *testing.B) {
			network := labtest.Network(b, lab.Config{RTTs: make([]time.Duration, hosts), NAT: true, Offload: true})
			labtest.Check(b, network.Router().Sysctl("netfilter/nf_conntrack_udp_timeout", "100"))
			connections := newConnectionMaker(b, network)
			for range tracked {
				connections.open(1, nil)
			}
			d := startDaemon(b, network.Router(), tableOf(lab.Out, "rate = '200mbit'", "ingress-rate = '200mbit'"))
			labtest.Flows(b, network, lab.TCP{ECN: true}, 4)
			connections.openFor(2*time.Second, packets)
			before := d.processorTime()
			for b.Loop() {
				connections.openFor(round, packets)
			}
			b.ReportMetric(100*float64(d.processorTime()-before)/float64(b.Elapsed()), "%core")
			count := strings.TrimSpace(d.shell("cat /proc/sys/net/netfilter/nf_conntrack_count"))
			if entries := fromJSON[float64](b, count); entries < tracked {
				b.Fatalf("only %v connections are tracked; raise net.netfilter.nf_conntrack_max", entries)
			}
		})
	}
}
