package lab

import (
	"errors"
	"net/netip"
	"time"

	"golang.org/x/sys/unix"

	"github.com/remctl/remctl/internal/units"
)

// StartFetches keeps count transfers of one size going, each on a new connection, as a browser does.
func (n *Network) StartFetches(tcp TCP, count int, size units.Bytes) (*Web, error) {
	e, err := n.listen(tcp)
	if err != nil {
		return nil, err
	}
	web := &Web{endpoint: e}
	for range count {
		e.running.Go(func() {
			// The pause keeps a refused connection from becoming a busy loop.
			for Sleep(e.stopped, time.Millisecond) == nil {
				web.transfer(int(size))
			}
		})
	}
	return web, nil
}

// StartCrowd divides a stream among count UDP flows, which take turns. Nobody reads them, and NAT lets none in.
func (n *Network) StartCrowd(udp UDP, count int) error {
	const step, firstPort = 5 * time.Millisecond, 10_000
	e, err := n.listen(TCP{Route: udp.Route}) // for its lifetime
	if err != nil {
		return err
	}
	sink, source, destination := n.endpoints(udp.Route)
	origin, from, to := n.Sender(), source, destination.Addr()
	if udp.Download {
		origin, from, to = sink, to, from
	}
	domain, own := sockaddr(netip.AddrPortFrom(from, 0))
	fd, err := origin.socket(domain, unix.SOCK_DGRAM|unix.SOCK_NONBLOCK)
	if err != nil {
		return err
	}
	err = errors.Join(unix.Bind(fd, own), unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_SNDBUFFORCE, socketBuffer))
	e.running.Go(func() {
		defer unix.Close(fd)
		for start, sent := time.Now(), 0; Sleep(e.stopped, step) == nil; {
			for ; units.Bytes(sent)*udp.Frame < udp.Rate.Bytes(time.Since(start)); sent++ {
				_, address := sockaddr(netip.AddrPortFrom(to, uint16(firstPort+sent%count)))
				_ = unix.Sendto(fd, payload[:udp.payload()], 0, address) // a refusal is a loss like any other
			}
		}
	})
	return err
}
