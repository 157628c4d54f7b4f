package follow

import (
	"encoding/binary"
	"time"

	"github.com/mdlayher/netlink"
	"golang.org/x/sys/unix"

	"github.com/remctl/remctl/internal/product/line"
	"github.com/remctl/remctl/internal/units"
)

const unshapedInterval = time.Second

// unshapedTraffic follows what the interface receives while no shaper counts it. Without that, the queue of a
// download would be blamed on its acknowledgements. It asks the kernel once a second, and assumes that rate between.
type unshapedTraffic struct {
	conn     *netlink.Conn
	askedAt  time.Duration
	received units.Bytes
	rate     units.Rate
	readAt   time.Duration
	total    units.Bytes
}

func (u *unshapedTraffic) read(ifindex int, now time.Duration) line.Traffic {
	u.total, u.readAt = u.total+u.rate.Bytes(now-u.readAt), now
	// On the whole second, when the pricer's own check has woken Go's scheduler anyway.
	if now.Truncate(unshapedInterval) > u.askedAt {
		received := u.ask(ifindex)
		if u.rate = 0; u.received > 0 && received > u.received {
			u.rate = units.RateOf(received-u.received, now-u.askedAt)
		}
		u.askedAt, u.received = now, received
	}
	return line.Traffic{Released: u.total, Arrived: u.total}
}

// ask returns the interface's count of received bytes, or 0 if it cannot be had.
func (u *unshapedTraffic) ask(ifindex int) units.Bytes {
	const (
		headerSize = 12 // struct if_stats_msg
		rxBytesAt  = 16 // in struct rtnl_link_stats64
		valueAt    = headerSize + unix.SizeofRtAttr + rxBytesAt
	)
	if u.conn == nil {
		if u.conn, _ = netlink.Dial(unix.NETLINK_ROUTE, nil); u.conn == nil {
			return 0
		}
	}
	request := make([]byte, headerSize)
	binary.NativeEndian.PutUint32(request[4:], uint32(ifindex))
	binary.NativeEndian.PutUint32(request[8:], 1<<(unix.IFLA_STATS_LINK_64-1))
	header := netlink.Header{Type: unix.RTM_GETSTATS, Flags: netlink.Request}
	replies, err := u.conn.Execute(netlink.Message{Header: header, Data: request})
	if err != nil || len(replies) != 1 || len(replies[0].Data) < valueAt+8 {
		return 0
	}
	return units.Bytes(binary.NativeEndian.Uint64(replies[0].Data[valueAt:]))
}

func (u *unshapedTraffic) close() {
	if u.conn != nil {
		_ = u.conn.Close()
	}
	*u = unshapedTraffic{total: u.total}
}
