package lab

import (
	"errors"
	"net"
	"sync"
	"time"

	"golang.org/x/sys/unix"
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
	f, errs := &Flows{endpoint: e, rtt: n.RTTs[tcp.Path], conns: make([]*net.TCPConn, count)}, make([]error, count)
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
		err := Sleep(f.stopped, spread*time.Duration(index)/time.Duration(len(f.conns)))
		for err == nil {
			_, err = f.conns[index].Write(payload[:])
		}
	})
}

// Info returns the sender's view of each flow; zeros for one that has ended.
func (f *Flows) Info() []unix.TCPInfo {
	infos := make([]unix.TCPInfo, len(f.conns))
	for index, conn := range f.conns {
		raw, _ := conn.SyscallConn()
		_ = raw.Control(func(fd uintptr) {
			if info, err := unix.GetsockoptTCPInfo(int(fd), unix.IPPROTO_TCP, unix.TCP_INFO); err == nil {
				infos[index] = *info
			}
		})
	}
	return infos
}
