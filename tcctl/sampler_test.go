package tcctl_test

import (
	"errors"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/remctl/remctl/internal/testnet/labtest"
	"github.com/remctl/remctl/tcctl"
)

// hosts are on either side of the point where a Sampler stops dumping.
var hosts = map[string]string{
	"ordinary": "true",
	"crowded":  "for n in $(seq 35); do echo link add type veth; done | ip -batch -",
}

// stuck lets one frame of 1000 bytes go, holds three for a long time, and drops the rest.
const stuck = "tc qdisc add dev wan root tbf rate 8bit burst 1600 limit 3000"

func (h *host) socket(domain, kind, protocol int) (fd int) {
	labtest.Check(h.t, h.node.Do(func() (err error) {
		fd, err = unix.Socket(domain, kind|unix.SOCK_CLOEXEC|unix.SOCK_NONBLOCK, protocol)
		return err
	}))
	h.t.Cleanup(func() { _ = unix.Close(fd) })
	return fd
}

func (h *host) sendFrames(count int) {
	fd := h.socket(unix.AF_PACKET, unix.SOCK_RAW, 0)
	// Queued frames count against the socket, whose default buffer is smaller on 32-bit machines.
	labtest.Check(h.t, unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_SNDBUFFORCE, 4<<20))
	for range count {
		err := unix.Sendto(fd, make([]byte, 1000), 0, &unix.SockaddrLinklayer{Ifindex: h.wan.Index})
		if !errors.Is(err, unix.ENOBUFS) {
			labtest.Check(h.t, err)
		}
	}
}

// sampler returns a function that samples in a new round each time.
func (h *host) sampler() func(ifindex int) tcctl.Stats {
	var sampler *tcctl.Sampler
	labtest.Check(h.t, h.node.Do(func() (err error) {
		sampler, err = tcctl.OpenSampler()
		return err
	}))
	h.t.Cleanup(func() { labtest.Check(h.t, sampler.Close()) })
	var round time.Duration
	return func(ifindex int) tcctl.Stats {
		round += time.Second
		stats, err := sampler.Sample(ifindex, round)
		if err != nil {
			h.t.Fatal(err)
		}
		return stats
	}
}

func TestSampler(t *testing.T) {
	for name, setup := range hosts {
		t.Run(name, func(t *testing.T) {
			h := newHost(t, setup, stuck, "ip link add cold type veth")
			sample := h.sampler()
			if got := sample(h.wan.Index); got != (tcctl.Stats{}) {
				t.Errorf("before any traffic: %+v", got)
			}
			h.sendFrames(6)
			want := tcctl.Stats{Sent: 1000, SentPackets: 1, Length: 3, Backlog: 3000, Drops: 2}
			if got, listed := sample(h.wan.Index), h.qdiscs(h.wan).Root.Stats; got != want || listed != want {
				t.Errorf("sampled %+v and listed %+v, want %+v", got, listed, want)
			}
			if allocations := testing.AllocsPerRun(100, func() { sample(h.wan.Index) }); allocations != 0 {
				t.Errorf("%g allocations for each sample", allocations)
			}
			if got := sample(h.link("cold").Index); got != (tcctl.Stats{}) {
				t.Errorf("a device that has never been up: %+v", got)
			}
			h.shell("ip link delete wan")
			if got := sample(h.wan.Index); got != (tcctl.Stats{}) {
				t.Errorf("a deleted device: %+v", got)
			}
		})
	}
}

func TestSamplingIsSilentOnAnOrdinaryHost(t *testing.T) {
	h := newHost(t, stuck, "ip link add cold type veth")
	listener, sample := h.socket(unix.AF_NETLINK, unix.SOCK_RAW, unix.NETLINK_ROUTE), h.sampler()
	labtest.Check(t, unix.Bind(listener, &unix.SockaddrNetlink{Groups: unix.RTMGRP_TC}))
	heard := func() bool {
		_, err := unix.Read(listener, make([]byte, 1))
		return err == nil
	}
	for range 40 { // past a census
		sample(h.wan.Index)
		sample(h.link("cold").Index)
	}
	if heard() {
		t.Error("tc monitor would show the samples")
	}
	if h.shell("tc qdisc delete dev wan root"); !heard() {
		t.Error("the listener is deaf")
	}
}

func BenchmarkSample(b *testing.B) {
	for name, setup := range hosts {
		b.Run(name, func(b *testing.B) {
			h := newHost(b, setup, stuck)
			sample := h.sampler()
			for b.Loop() {
				sample(h.wan.Index)
			}
		})
	}
}
