package hosts

import (
	"encoding/binary"
	"errors"
	"net/netip"

	"github.com/mdlayher/netlink"
	"github.com/ti-mo/conntrack"
	"github.com/ti-mo/netfilter"
	"golang.org/x/sys/unix"
)

// From linux/netfilter/nfnetlink_conntrack.h.
const (
	ipctnlMsgCtGet = 1

	ctaTupleOrig  = 1
	ctaTupleIP    = 1
	ctaTupleProto = 2

	ctaIPv4Src, ctaIPv4Dst = 1, 2
	ctaIPv6Src, ctaIPv6Dst = 3, 4

	ctaProtoNum, ctaProtoSrcPort, ctaProtoDstPort = 1, 2, 3
)

// conntrackSocket looks up single connections. It stands in for conntrack.Conn.Get, which under mdlayher/netlink 1.11
// waits for ever for the end of a reply that the kernel flags as multipart. This one cannot hold up the pricer:
// the kernel replies within the write, and the socket never blocks.
type conntrackSocket struct {
	fd    int
	reply [8192]byte
}

func openConntrack() (*conntrackSocket, error) {
	fd, err := unix.Socket(unix.AF_NETLINK, unix.SOCK_RAW|unix.SOCK_CLOEXEC|unix.SOCK_NONBLOCK, unix.NETLINK_NETFILTER)
	if err != nil {
		return nil, err
	}
	return &conntrackSocket{fd: fd}, nil
}

// get returns the connection that has this tuple in either direction, or unix.ENOENT.
func (s *conntrackSocket) get(protocol uint8, source, destination netip.AddrPort) (*conntrack.Flow, error) {
	request, err := getRequest(protocol, source, destination)
	if err != nil {
		return nil, err
	}
	if _, err := unix.Write(s.fd, request); err != nil {
		return nil, err
	}
	size, err := unix.Read(s.fd, s.reply[:])
	if err != nil {
		return nil, err
	}
	var reply netlink.Message
	if err := reply.UnmarshalBinary(s.reply[:size]); err != nil {
		return nil, err
	}
	if reply.Header.Type == netlink.Error && len(reply.Data) >= 4 {
		return nil, unix.Errno(-int32(binary.NativeEndian.Uint32(reply.Data)))
	}
	var event conntrack.Event // a reply has the form of an event
	if err = event.Unmarshal(reply); err == nil && event.Flow == nil {
		err = errors.New("conntrack's reply holds no connection")
	}
	return event.Flow, err
}

func getRequest(protocol uint8, source, destination netip.AddrPort) ([]byte, error) {
	header := netfilter.Header{
		SubsystemID: netfilter.NFSubsysCTNetlink, MessageType: ipctnlMsgCtGet,
		Family: netfilter.ProtoIPv4, Flags: netlink.Request,
	}
	addresses := []netfilter.Attribute{
		{Type: ctaIPv4Src, Data: source.Addr().AsSlice()}, {Type: ctaIPv4Dst, Data: destination.Addr().AsSlice()},
	}
	if source.Addr().Is6() {
		header.Family, addresses[0].Type, addresses[1].Type = netfilter.ProtoIPv6, ctaIPv6Src, ctaIPv6Dst
	}
	request, err := netfilter.MarshalNetlink(header, []netfilter.Attribute{{
		Type: ctaTupleOrig, Nested: true, Children: []netfilter.Attribute{
			{Type: ctaTupleIP, Nested: true, Children: addresses},
			{Type: ctaTupleProto, Nested: true, Children: []netfilter.Attribute{
				{Type: ctaProtoNum, Data: []byte{protocol}},
				{Type: ctaProtoSrcPort, Data: netfilter.Uint16Bytes(source.Port())},
				{Type: ctaProtoDstPort, Data: netfilter.Uint16Bytes(destination.Port())},
			}},
		},
	}})
	if err != nil {
		return nil, err
	}
	request.Header.Length = uint32(unix.NLMSG_HDRLEN + len(request.Data))
	return request.MarshalBinary()
}
