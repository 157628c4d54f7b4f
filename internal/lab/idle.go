package lab

import (
	"errors"
	"net"
	"sync"
	"time"
)

// IdleFlows is a group of TCP connections that wait to be told to send.
type IdleFlows struct{ *Flows }

// ConnectFlows connects count flows. Done before a link is loaded, it loses no
// SYN, which would start a flow a second late and without ECN.
func (n *Network) ConnectFlows(tcp TCP, count int) (IdleFlows, error) {
	e, err := n.listen(tcp)
	if err != nil {
		return IdleFlows{}, err
	}
	conns, errs := make([]*net.TCPConn, count), make([]error, count)
	var connecting sync.WaitGroup
	for index := range conns {
		connecting.Go(func() {
			if conns[index], errs[index] = e.dial(); errs[index] == nil {
				e.own(conns[index])
			}
		})
	}
	connecting.Wait()
	if err := errors.Join(errs...); err != nil {
		return IdleFlows{}, errors.Join(err, e.Close())
	}
	return IdleFlows{&Flows{endpoint: e, rtt: n.RTTs[tcp.Path], conns: conns}}, nil
}

// Send starts the flows at even steps over spread. They send until they are closed.
func (f IdleFlows) Send(spread time.Duration) {
	for index, conn := range f.conns {
		f.running.Go(func() {
			err := Sleep(f.stopped, spread*time.Duration(index)/time.Duration(len(f.conns)))
			for err == nil {
				_, err = conn.Write(payload[:])
			}
		})
	}
}
