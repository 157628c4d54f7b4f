package lab

import (
	"encoding/binary"
	"sync"
	"time"

	"golang.org/x/sys/unix"

	"github.com/remctl/remctl/internal/units"
)

// StreamStats is what became of a stream's datagrams.
type StreamStats struct {
	Sent, Received int
	Marked         int
	Reordered      int
	Bytes          units.Bytes // received, in frames
	Rate           units.Rate  // received, between the first arrival and the last
	Delays         Series      // one way, above the delay that the path had when the stream began, in ms
}

// Loss returns the fraction that did not arrive.
func (s StreamStats) Loss() float64 { return max(1-float64(s.Received)/float64(max(s.Sent, 1)), 0) }

// arrivals is the receiving end of a stream.
type arrivals struct {
	mutex             sync.Mutex
	inbox             *batch
	pathDelay         time.Duration
	stats             StreamStats
	first, last       time.Time // arrivals since Take
	expected, counted uint64    // the next sequence number: now, and at the last Take
}

// keepTimestamps holds the kernel's receive timestamps on for the life of the process. Switching
// them patches the kernel's code, which takes effect late and can crash an emulated machine.
var keepTimestamps = sync.OnceFunc(func() {
	if fd, err := unix.Socket(unix.AF_INET, unix.SOCK_DGRAM|unix.SOCK_CLOEXEC, 0); err == nil {
		_ = unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_TIMESTAMPNS_NEW, 1)
	}
})

// receive reads in batches: the kernel has timed each arrival, so there is no hurry.
func (s *Stream) receive() {
	wait(pollInterval / 2)
	s.drain()
}

func (s *Stream) drain() {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	for count := batchSize; count == batchSize; {
		count = s.inbox.transfer(unix.SYS_RECVMMSG, s.in, batchSize)
		for index := range count {
			s.record(s.inbox.data[index], s.inbox.control[index][:s.inbox.headers[index].Controllen])
		}
	}
}

func (a *arrivals) record(stamp, control []byte) {
	for len(control) > 0 {
		header, data, rest, err := unix.ParseOneSocketControlMessage(control)
		if err != nil {
			break
		}
		if control = rest; header.Level == unix.SOL_SOCKET {
			a.last = time.Unix(int64(binary.NativeEndian.Uint64(data)), int64(binary.NativeEndian.Uint64(data[8:])))
		} else if (data[0]|data[len(data)-1])&ce == ce { // a byte, or an int in either byte order
			a.stats.Marked++
		}
	}
	if a.stats.Received++; a.stats.Received == 1 {
		a.first = a.last
	}
	sequence, sent := binary.BigEndian.Uint64(stamp), time.Unix(0, int64(binary.BigEndian.Uint64(stamp[8:])))
	a.stats.Delays = append(a.stats.Delays, units.Milliseconds(a.last.Sub(sent)-a.pathDelay))
	if sequence < a.expected {
		a.stats.Reordered++
	}
	a.expected = max(a.expected, sequence+1)
}

// Take returns the statistics since the last call. Datagrams after the last one to arrive are left for the next.
func (s *Stream) Take() StreamStats {
	s.drain()
	s.mutex.Lock()
	defer s.mutex.Unlock()
	stats := s.stats
	stats.Sent, stats.Bytes = int(s.expected-s.counted), units.Bytes(stats.Received)*s.udp.Frame
	stats.Rate = units.RateOf(max(stats.Bytes-s.udp.Frame, 0), s.last.Sub(s.first))
	s.stats, s.counted = StreamStats{}, s.expected
	return stats
}
