package echo

import (
	"cmp"
	"encoding/binary"
	"errors"
	"net"
	"net/netip"
	"slices"

	"github.com/mdlayher/netlink"
	"golang.org/x/sys/unix"
)

// ErrMisrouted says that the routes or their rules send a reflector's probes through another interface.
var ErrMisrouted = errors.New("the reflector is routed through another interface")

// mostRules bounds the routing rules that are tried, since each costs a request.
const mostRules = 256

// route is what makes the routing rules choose the interface. Binding a socket to it is not enough: a table that
// has no route through it is passed over, and a firewall may mark unmarked packets for another line.
type route struct {
	mark   uint32
	source netip.Addr // not valid if the kernel may choose
}

func (r route) apply(fd int) (err error) {
	if r.mark != 0 {
		err = unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_MARK, int(r.mark))
	}
	switch {
	case r.source.Is4():
		return errors.Join(err, unix.Bind(fd, &unix.SockaddrInet4{Addr: r.source.As4()}))
	case r.source.Is6():
		return errors.Join(err, unix.Bind(fd, &unix.SockaddrInet6{Addr: r.source.As16()}))
	}
	return err
}

// findRoute returns the mark and the source whose rules lead to a host through the interface. It takes a mark from the
// rules only if none is given, and just one fits. The error is ErrMisrouted or nil.
func findRoute(ifindex int, to netip.Addr, given *uint32) (found route, _ error) {
	if given != nil {
		found.mark = *given
	}
	conn, err := netlink.Dial(unix.NETLINK_ROUTE, nil)
	if err != nil {
		return found, nil // Most machines need neither.
	}
	defer conn.Close()
	tables := routing{conn: conn, to: to}
	var marks []uint32
	var sources []netip.Addr
	for _, r := range tables.rules(ifindex) {
		switch index, table := tables.lookUp(r.route, 0); {
		case index != ifindex || table != r.table:
		case r.mark == 0:
			sources = append(sources, r.source)
		case !slices.Contains(marks, r.mark):
			marks = append(marks, r.mark)
		}
	}
	if len(sources) > 0 {
		found.source = sources[0]
	}
	if given == nil && len(marks) == 1 {
		found.mark = marks[0]
	}
	bound, _ := tables.lookUp(found, ifindex)
	usual, _ := tables.lookUp(found, 0)
	// Where several marks fit, the firewall is likely to give an unmarked probe that of the usual line.
	if usual != 0 && usual != ifindex && (bound == 0 || found.mark == 0 && len(marks) > 1) {
		return found, ErrMisrouted
	}
	return found, nil
}

// routing asks the kernel about the way to one host.
type routing struct {
	conn *netlink.Conn
	to   netip.Addr
}

// rule sends packets with a mark or a source to a table.
type rule struct {
	route
	table uint32
}

// header returns a struct rtmsg for the host's family, which is as long as a struct fib_rule_hdr.
func (r routing) header() []byte {
	header := make([]byte, unix.SizeofRtMsg)
	if header[0] = unix.AF_INET6; r.to.Is4() {
		header[0] = unix.AF_INET
	}
	return header
}

// rules returns those that a probe could be made to match. A mark for the main table is left out, since that is
// how a VPN lets its own packets pass.
func (r routing) rules(ifindex int) (all []rule) {
	const sourceBitsAt, actionAt, flagsAt = 2, 7, 8
	request := netlink.Header{Type: unix.RTM_GETRULE, Flags: netlink.Request | netlink.Dump}
	messages, _ := r.conn.Execute(netlink.Message{Header: request, Data: r.header()})
	for _, m := range messages[:min(len(messages), mostRules)] {
		values := attributes(m)
		found := rule{route: route{mark: number(values[unix.FRA_FWMARK])}, table: number(values[unix.FRA_TABLE])}
		if values == nil || m.Data[actionAt] != unix.FR_ACT_TO_TBL || found.table == unix.RT_TABLE_MAIN ||
			number(m.Data[flagsAt:])&unix.FIB_RULE_INVERT != 0 {
			continue
		}
		if from, ok := netip.AddrFromSlice(values[unix.FRA_SRC]); ok && found.mark == 0 {
			found.source = addressIn(netip.PrefixFrom(from, int(m.Data[sourceBitsAt])), ifindex)
		}
		if found.route != (route{}) {
			all = append(all, found)
		}
	}
	return all
}

// lookUp returns the interface and the table of the route that a packet takes, or zeros if there is none. With an
// interface to go through, it asks for a table's entry, since IPv4 would otherwise take the host for a neighbour.
func (r routing) lookUp(by route, through int) (ifindex int, table uint32) {
	header, flags := r.header(), uint32(unix.RTM_F_LOOKUP_TABLE)
	encoder := netlink.NewAttributeEncoder()
	encoder.Bytes(unix.RTA_DST, r.to.AsSlice())
	encoder.Uint32(unix.RTA_MARK, by.mark)
	if by.source.IsValid() {
		encoder.Bytes(unix.RTA_SRC, by.source.AsSlice())
	}
	if through != 0 {
		encoder.Uint32(unix.RTA_OIF, uint32(through))
		flags |= unix.RTM_F_FIB_MATCH
	}
	binary.NativeEndian.PutUint32(header[8:], flags)
	encoded, _ := encoder.Encode() // It fails only for attributes that are too long.
	request := netlink.Header{Type: unix.RTM_GETROUTE, Flags: netlink.Request}
	replies, err := r.conn.Execute(netlink.Message{Header: request, Data: append(header, encoded...)})
	if err != nil || len(replies) != 1 {
		return 0, 0
	}
	values := attributes(replies[0])
	return cmp.Or(through, int(number(values[unix.RTA_OIF]))), number(values[unix.RTA_TABLE])
}

// attributes returns those of a rule or a route by their type, or nil if they cannot be read.
func attributes(m netlink.Message) map[uint16][]byte {
	all, err := netlink.UnmarshalAttributes(m.Data[min(len(m.Data), unix.SizeofRtMsg):])
	if err != nil || len(all) == 0 {
		return nil
	}
	values := map[uint16][]byte{}
	for _, attribute := range all {
		values[attribute.Type] = attribute.Data
	}
	return values
}

func number(data []byte) uint32 {
	if len(data) < 4 {
		return 0
	}
	return binary.NativeEndian.Uint32(data)
}

// addressIn returns the interface's first address in the prefix, if it has one.
func addressIn(prefix netip.Prefix, ifindex int) netip.Addr {
	addresses, _ := (&net.Interface{Index: ifindex}).Addrs()
	for _, address := range addresses {
		if own, err := netip.ParsePrefix(address.String()); err == nil && prefix.Contains(own.Addr()) {
			return own.Addr()
		}
	}
	return netip.Addr{}
}
