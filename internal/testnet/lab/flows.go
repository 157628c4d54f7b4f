package lab

import (
	"errors"
	"net"
	"sync"
	"time"

	"golang.org/x/sys/unix"

	"github.com/remctl/remctl/internal/units"
)

// Flows is a group of TCP connections that send as fast as they can.
type Flows struct {
	*endpoint
	rtt   time.Duration
	conns []*net.TCPConn
}

// StartFlows connects count flows, and starts them at even steps over spread.
func (n *Network) StartFlows(tcp TCP, count int, spread time.Duration) (*Flows, error) {
	return n.connectFlows(tcp, count, func(f *Flows, index int) { f.send(index, spread) })
}

// ConnectFlows connects count flows that wait for Send. Done before a link is loaded,
// it loses no SYN, which would start a flow a second late and without ECN.
func (n *Network) ConnectFlows(tcp TCP, count int) (*Flows, error) {
	return n.connectFlows(tcp, count, func(*Flows, int) {})
}

func (n *Network) connectFlows(tcp TCP, count int, connected func(f *Flows, index int)) (*Flows, error) {
	e, err := n.listen(tcp)
	if err != nil {
		return nil, err
	}
	f := &Flows{endpoint: e, rtt: n.RTTs[tcp.Path] + n.Wire.delay(), conns: make([]*net.TCPConn, count)}
	errs := make([]error, count)
	var connecting sync.WaitGroup
	for index := range count {
		connecting.Go(func() {
			if f.conns[index], errs[index] = e.dial(); errs[index] == nil {
				e.own(f.conns[index])
				connected(f, index)
			}
		})
	}
	connecting.Wait()
	for _, err := range errs {
		if err != nil {
			return nil, errors.Join(err, e.Close())
		}
	}
	return f, nil
}

// Send starts the flows of ConnectFlows at even steps over spread. They send until they are closed.
func (f *Flows) Send(spread time.Duration) {
	for index := range f.conns {
		f.send(index, spread)
	}
}

func (f *Flows) send(index int, spread time.Duration) {
	f.running.Go(func() {
		if Sleep(f.stopped, spread*time.Duration(index)/time.Duration(len(f.conns))) == nil {
			sendZeros(f.conns[index])
		}
	})
}

// zerosSize is small outside the simulator, since older kernels fill the hole.
var zerosSize = map[bool]int{false: 4 << 20, true: 1 << 30}[Simulated()]

// zeros returns a file that is one hole, or -1. Sending from it copies nothing.
var zeros = sync.OnceValue(func() int {
	fd, err := unix.MemfdCreate("zeros", unix.MFD_CLOEXEC)
	if err != nil || unix.Ftruncate(fd, int64(zerosSize)) != nil {
		_ = unix.Close(fd)
		return -1
	}
	return fd
})

// sendZeros sends until the connection ends.
func sendZeros(conn *net.TCPConn) {
	if zeros() < 0 {
		for {
			if _, err := conn.Write(payload[:]); err != nil {
				return
			}
		}
	}
	raw, _ := conn.SyscallConn()
	_ = raw.Write(func(fd uintptr) bool {
		for {
			if _, err := unix.Sendfile(int(fd), zeros(), new(int64), zerosSize); err != nil {
				return err != unix.EAGAIN
			}
		}
	})
}

// Len returns the number of flows.
func (f *Flows) Len() int { return len(f.conns) }

// Info returns the sender's view of each flow; zeros for one that has ended.
func (f *Flows) Info() []unix.TCPInfo {
	infos := make([]unix.TCPInfo, len(f.conns))
	for index := range f.conns {
		infos[index] = f.info(index)
	}
	return infos
}

func (f *Flows) info(index int) (info unix.TCPInfo) {
	raw, _ := f.conns[index].SyscallConn()
	_ = raw.Control(func(fd uintptr) {
		if read, err := unix.GetsockoptTCPInfo(int(fd), unix.IPPROTO_TCP, unix.TCP_INFO); err == nil {
			info = *read
		}
	})
	return info
}

// ExtraRTT returns by how much one flow's smoothed RTT exceeds the path's. It includes delayed ACKs.
func (f *Flows) ExtraRTT(index int) time.Duration {
	return time.Duration(f.info(index).Rtt)*time.Microsecond - f.rtt
}

// Progress is what a flow has done since it began.
type Progress struct {
	// Delivered counts the frames that were acknowledged for the first time, selectively or not, with
	// their headers. Bytes in order would jump by a whole window whenever a loss is repaired.
	Delivered    units.Bytes
	Sent, Resent int // segments
}

// Progress returns each flow's progress; zeros for one that has ended.
func (f *Flows) Progress() []Progress {
	all := make([]Progress, len(f.conns))
	for index, info := range f.Info() {
		frame := units.Bytes(info.Snd_mss) + f.tcp.headers()
		all[index] = Progress{units.Bytes(info.Delivered) * frame, int(info.Data_segs_out), int(info.Total_retrans)}
	}
	return all
}

// Since returns the progress after an earlier one.
func (p Progress) Since(earlier Progress) Progress {
	return Progress{p.Delivered - earlier.Delivered, p.Sent - earlier.Sent, p.Resent - earlier.Resent}
}

// headers returns what a frame carries besides TCP's payload: Ethernet, IP and TCP with timestamps.
func (t TCP) headers() units.Bytes {
	if t.IPv6 {
		return 14 + 40 + 32
	}
	return 14 + 20 + 32
}
