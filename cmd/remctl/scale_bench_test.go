package main

import (
	"encoding/binary"
	"net"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/remctl/remctl/internal/testnet/lab"
	"github.com/remctl/remctl/internal/testnet/labtest"
)

// frameSender returns a function that sends a datagram of one flow from a device, to or from a customer.
func frameSender(b *testing.B, namespace *lab.Namespace, device string, toCustomer bool) func(customer, port int) {
	var fd int
	labtest.Check(b, namespace.Do(func() error {
		link, err := net.InterfaceByName(device)
		if err == nil {
			fd, err = unix.Socket(unix.AF_PACKET, unix.SOCK_RAW|unix.SOCK_CLOEXEC|unix.SOCK_NONBLOCK, 0)
		}
		if err != nil {
			return err
		}
		b.Cleanup(func() { _ = unix.Close(fd) })
		ipv4 := binary.NativeEndian.Uint16([]byte{8, 0})
		return unix.Bind(fd, &unix.SockaddrLinklayer{Protocol: ipv4, Ifindex: link.Index})
	}))
	frame := append([]byte{0: 2, 6: 2, 12: 8, 14: 0x45, 16: 0x03, 17: 0xe8, 22: 64, 23: 17}, make([]byte, 990)...)
	own, peer := frame[26:], frame[30:]
	if toCustomer {
		own, peer = peer, own
	}
	copy(peer, []byte{192, 0, 2, 1})
	return func(customer, port int) {
		binary.BigEndian.PutUint32(own, uint32(100<<24|64<<16|customer))
		binary.BigEndian.PutUint16(frame[34:], uint16(port))
		_, _ = unix.Write(fd, frame) // the packets are counted at the end
	}
}

// BenchmarkProvider has the service load and reload 20,000 customers in 500 groups, and then carry 100,000 flows
// in each direction, which send a packet every four seconds. Run it with -benchtime 1x.
func BenchmarkProvider(b *testing.B) {
	const customers, groups, flows, round = 20_000, 500, 100_000, 4 * time.Second
	namespace := labtest.Namespace(b, addVeth("wan"), "ip link set _wan up")
	first := providerConfig("wan", customers, groups, "50mbit")
	second := providerConfig("wan", customers, groups, "60mbit")
	var d *daemon
	var used time.Duration
	timed := func(name string, action func()) {
		start := time.Now()
		action()
		b.ReportMetric(time.Since(start).Seconds(), name+"-s")
		b.ReportMetric((d.processorTime() - used).Seconds(), name+"-cpu-s")
		used = d.processorTime()
	}
	timed("load", func() { d = startDaemon(b, namespace, first) })
	timed("reload", func() { d.reload(second, true) })

	down, up := frameSender(b, namespace, "wan", true), frameSender(b, namespace, "_wan", false)
	sendRound := func() {
		for start, flow := time.Now(), 0; flow < flows; time.Sleep(time.Millisecond) {
			for ; flow < min(int(time.Since(start)*flows/round), flows); flow++ {
				down(flow%customers, 1+flow/customers)
				up(flow%customers, 1+flow/customers)
			}
		}
	}
	sendRound()
	start, before := time.Now(), d.processorTime()
	sendRound()
	b.ReportMetric(100*float64(d.processorTime()-before)/float64(time.Since(start)), "%core")
	b.ReportMetric(d.megabytes("VmRSS"), "MB")
	used = d.processorTime()
	timed("scrape", func() { d.scrape() })
	b.ReportMetric(d.megabytes("VmHWM"), "peak-MB")
	b.ReportMetric(0, "ns/op")
	for _, s := range d.statuses() {
		if s.Packets < 2*flows*99/100 {
			b.Fatalf("%s saw only %d packets", s.Direction, s.Packets)
		}
	}
}
