package tcctl

import (
	"errors"
	"fmt"
	"os"
	"time"
	"unsafe"

	tc "github.com/florianl/go-tc"
	"golang.org/x/sys/unix"
)

// A dump is silent, but its cost grows with the host. A single get is cheap, but
// the kernel copies the answer to every listener, such as tc monitor. So a
// Sampler dumps unless the host has more than this.
const (
	mostInterfaces = 64
	mostQdiscs     = 192
	censusInterval = 30 * time.Second
)

// datagramSize returns room for any part of a dump, which the kernel keeps under a page or under the reader's room.
// From 8 KiB on it allocates whole pages for each, which is slower.
func datagramSize() int {
	if os.Getpagesize() > 4<<10 {
		return 8 << 10
	}
	return 7 << 10
}

// Sampler reads root qdiscs' statistics without allocating. It keeps a plain
// socket of its own, since one in Go's poller wakes a second thread for each reply.
type Sampler struct {
	fd       int
	sequence uint32
	request  []byte
	reply    []byte

	crowded    bool
	nextCensus time.Duration
	round      time.Duration // of the dump in roots
	roots      []root
}

type root struct {
	ifindex int
	stats   Stats
}

// OpenSampler connects to the network namespace of the calling thread.
func OpenSampler() (*Sampler, error) {
	fd, err := unix.Socket(unix.AF_NETLINK, unix.SOCK_RAW|unix.SOCK_CLOEXEC|unix.SOCK_NONBLOCK, unix.NETLINK_ROUTE)
	if err != nil {
		return nil, fmt.Errorf("open netlink: %w", err)
	}
	return &Sampler{fd: fd, reply: make([]byte, datagramSize()), round: -1}, nil
}

// Close closes the socket.
func (s *Sampler) Close() error { return unix.Close(s.fd) }

// Sample returns the statistics of an interface's root qdisc: zero if it has
// none or is gone. round is the caller's clock; calls with the same value share one dump.
func (s *Sampler) Sample(ifindex int, round time.Duration) (Stats, error) {
	if round >= s.nextCensus {
		if err := s.census(); err != nil {
			return Stats{}, err
		}
		s.nextCensus = round + censusInterval
	}
	if !s.crowded && round != s.round {
		if err := s.dump(); err != nil {
			return Stats{}, err
		}
		s.round = round
	}
	if stats, found := s.find(ifindex); found && round == s.round {
		return stats, nil
	}
	// Also when the dump lacks it: a long one skips an interface if another goes meanwhile.
	err := s.get(ifindex)
	stats, _ := s.find(ifindex)
	return stats, err
}

func (s *Sampler) find(ifindex int) (Stats, bool) {
	for _, root := range s.roots {
		if root.ifindex == ifindex {
			return root.stats, true
		}
	}
	return Stats{}, false
}

// census counts interfaces by the smallest dump that lists them all.
func (s *Sampler) census() error {
	const slaveStats = 1 << (unix.IFLA_STATS_LINK_XSTATS_SLAVE - 1)
	s.request = native.AppendUint32(append(s.begin(), 0, 0, 0, 0, 0, 0, 0, 0), slaveStats)
	interfaces, err := s.exchange(unix.RTM_GETSTATS, unix.NLM_F_DUMP)
	s.crowded = interfaces > mostInterfaces
	return err
}

func (s *Sampler) get(ifindex int) error {
	s.request = appendTcmsg(s.begin(), tc.Msg{Ifindex: uint32(ifindex), Parent: tc.HandleRoot})
	_, err := s.exchange(unix.RTM_GETQDISC, unix.NLM_F_ECHO)
	// About a device that has never been up, the kernel says nothing at all.
	if errors.Is(err, unix.EAGAIN) || errors.Is(err, unix.ENODEV) || errors.Is(err, unix.EINVAL) ||
		errors.Is(err, unix.ENOENT) {
		return nil
	}
	return err
}

func (s *Sampler) dump() error {
	s.request = appendTcmsg(s.begin(), tc.Msg{})
	qdiscs, err := s.exchange(unix.RTM_GETQDISC, unix.NLM_F_DUMP)
	s.crowded = qdiscs > mostQdiscs
	return err
}

func (s *Sampler) begin() []byte {
	var header [unix.SizeofNlMsghdr]byte
	return append(s.request[:0], header[:]...)
}

// exchange sends the request, keeps the root qdiscs in the answer, and returns how many messages that had.
func (s *Sampler) exchange(kind, flags uint16) (int, error) {
	s.sequence++
	s.roots, s.round = s.roots[:0], -1
	putRequestHeader(s.request, kind, flags, s.sequence)
	if _, err := transfer(unix.SYS_SENDTO, s.fd, s.request); err != nil {
		return 0, err
	}
	for count := 0; ; {
		// The kernel answers within the write, so an empty socket means a lost answer, not a late one.
		size, err := transfer(unix.SYS_RECVFROM, s.fd, s.reply)
		if err != nil {
			return count, err
		}
		messages, done, err := s.consume(s.reply[:size])
		if count += messages; done || err != nil {
			return count, err
		}
	}
}

// transfer reads or writes without telling Go's scheduler, whose monitor thread would wake and
// cost more than the call. It blocks only while another program holds the kernel's RTNL lock.
func transfer(call uintptr, fd int, buffer []byte) (int, error) {
	size, _, errno := unix.RawSyscall6(call, uintptr(fd),
		uintptr(unsafe.Pointer(&buffer[0])), uintptr(len(buffer)), 0, 0, 0)
	if errno != 0 {
		return 0, errno
	}
	return int(size), nil
}

// consume reads one datagram. Messages left over from a failed exchange are skipped.
func (s *Sampler) consume(datagram []byte) (messages int, done bool, err error) {
	for len(datagram) >= unix.SizeofNlMsghdr {
		size, kind, flags := int(native.Uint32(datagram)), native.Uint16(datagram[4:]), native.Uint16(datagram[6:])
		if size < unix.SizeofNlMsghdr || size > len(datagram) {
			return messages, true, unix.EBADMSG
		}
		sequence, body := native.Uint32(datagram[8:]), datagram[unix.SizeofNlMsghdr:size]
		datagram = datagram[min(aligned(size), len(datagram)):]
		if sequence != s.sequence {
			continue
		}
		if kind == unix.NLMSG_DONE || kind == unix.NLMSG_ERROR {
			if len(body) >= 4 && int32(native.Uint32(body)) < 0 {
				return messages, true, unix.Errno(-int32(native.Uint32(body)))
			}
			return messages, true, nil
		}
		messages++
		if header, attributes, ok := cutTcmsg(body); ok && kind == unix.RTM_NEWQDISC && header.Parent == tc.HandleRoot {
			s.roots = append(s.roots, root{ifindex: int(header.Ifindex), stats: parseStats(attributes)})
		}
		if flags&unix.NLM_F_MULTI == 0 {
			return messages, true, nil
		}
	}
	return messages, false, nil
}
