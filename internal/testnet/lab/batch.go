package lab

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"math"
	"net/netip"
	"time"
	"unsafe"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"
)

// In the simulator a system call costs more real time than a packet does. So there a stream hands the
// kernel many datagrams at once, each with its departure time, and an fq qdisc releases them.
const (
	batchInterval = 200 * time.Millisecond
	batchLead     = 20 * time.Millisecond // the least time between handing a datagram over and its departure
	batchSize     = 256
	feederDevice  = "feed"
)

// feeder returns a namespace that sends through fq into a node, from any of the node's addresses.
// The node's own devices keep their qdiscs, which would otherwise pace its TCP flows too.
func (n *Network) feeder(node *Namespace, source netip.Addr) (*Namespace, error) {
	feeder := n.feeders[node]
	if feeder == nil {
		var err error
		if feeder, err = newNode(); err != nil {
			return nil, err
		}
		n.feeders[node], n.closers = feeder, append(n.closers, feeder)
		if err := connectFeeder(feeder, node); err != nil {
			return nil, err
		}
	}
	if err := feeder.addAddress("lo", prefix(source, 0)); err != nil && !errors.Is(err, unix.EEXIST) {
		return nil, err
	}
	return feeder, nil
}

func connectFeeder(feeder, node *Namespace) error {
	if err := addDirectLink(feeder, node, feederDevice); err != nil {
		return err
	}
	link, err := feeder.Netlink.LinkByName(feederDevice)
	if err != nil {
		return err
	}
	fq := netlink.NewFq(netlink.QdiscAttrs{LinkIndex: link.Attrs().Index, Parent: netlink.HANDLE_ROOT})
	fq.PacketLimit, fq.FlowPacketLimit = math.MaxInt32, math.MaxInt32
	if err := feeder.Netlink.QdiscAdd(fq); err != nil {
		return fmt.Errorf("add an fq qdisc (CONFIG_NET_SCH_FQ): %w", err)
	}
	err = node.Sysctl("ipv4/conf/"+feederDevice+"/accept_local", "1")
	for _, ipv6 := range families() {
		everywhere := address(0, 0, ipv6)
		err = errors.Join(err, feeder.addRoute(feederDevice, prefix(everywhere, everywhere.BitLen()), netip.Addr{}))
	}
	return err
}

// batch holds the arguments of sendmmsg or recvmmsg.
type batch struct {
	headers []mmsghdr
	data    [][]byte
	control [][]byte
}

type mmsghdr struct {
	unix.Msghdr
	length uint32
}

func newBatch(dataSize, controlSize int) *batch {
	b := &batch{headers: make([]mmsghdr, batchSize)}
	for index := range b.headers {
		data, control := make([]byte, dataSize), make([]byte, controlSize)
		b.data, b.control = append(b.data, data), append(b.control, control)
		header := &b.headers[index]
		header.Iov, header.Control = &unix.Iovec{Base: &data[0]}, &control[0]
		header.Iov.SetLen(dataSize)
		header.SetIovlen(1)
	}
	return b
}

// transfer sends or receives up to count messages, and returns how many it did.
func (b *batch) transfer(call uintptr, fd, count int) int {
	for index := range count {
		b.headers[index].SetControllen(len(b.control[index]))
	}
	done, _, errno := unix.Syscall6(call, uintptr(fd), uintptr(unsafe.Pointer(&b.headers[0])), uintptr(count), 0, 0, 0)
	if errno != 0 {
		return 0
	}
	return int(done)
}

// depart sets the time on the monotonic clock at which a message is to leave.
func (b *batch) depart(index int, at time.Duration) {
	header := (*unix.Cmsghdr)(unsafe.Pointer(&b.control[index][0]))
	header.Level, header.Type = unix.SOL_SOCKET, unix.SCM_TXTIME
	header.SetLen(unix.CmsgLen(8))
	binary.NativeEndian.PutUint64(b.control[index][unix.CmsgLen(0):], uint64(at))
}

// runInBatches sends and receives until ctx ends.
func (s *Stream) runInBatches(ctx context.Context) {
	var monotonic unix.Timespec
	_ = unix.ClockGettime(unix.CLOCK_MONOTONIC, &monotonic) // cannot fail
	start, out := time.Now(), newBatch(len(s.datagram), unix.CmsgSpace(8))
	s.next = start.Add(batchLead)
	for err := ctx.Err(); err == nil; err = Sleep(ctx, batchInterval) {
		for horizon := time.Now().Add(batchInterval + batchLead); s.next.Before(horizon); {
			count := 0
			for ; count < batchSize && s.next.Before(horizon); count++ {
				out.depart(count, time.Duration(monotonic.Nano())+s.next.Sub(start))
				s.fill(out.data[count], s.next)
			}
			out.transfer(unix.SYS_SENDMMSG, s.out, count) // a refusal is a loss like any other
		}
		s.drain()
	}
}
