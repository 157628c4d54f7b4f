package tcctl

import (
	"encoding/binary"
	"errors"
	"fmt"

	"github.com/mdlayher/netlink"
	"golang.org/x/net/bpf"
	"golang.org/x/sys/unix"
)

// ErrEventsLost means that events came faster than they were read: anything may have changed.
var ErrEventsLost = errors.New("netlink events were lost")

// Events tells which interfaces have had their link, qdiscs or filters changed.
type Events struct{ conn *netlink.Conn }

// OpenEvents listens in the network namespace of the calling thread.
func OpenEvents() (*Events, error) {
	conn, err := netlink.Dial(unix.NETLINK_ROUTE, &netlink.Config{Groups: unix.RTMGRP_LINK | unix.RTMGRP_TC})
	if err != nil {
		return nil, fmt.Errorf("listen for netlink events: %w", err)
	}
	// Each single get of a Sampler is announced as a new qdisc, so those stay in the kernel.
	// A qdisc that replaces another comes behind that one's deletion, in the same datagram.
	filter, err := bpf.Assemble([]bpf.Instruction{
		bpf.LoadAbsolute{Off: 4, Size: 2}, // nlmsg_type, read as big-endian
		bpf.JumpIf{Val: uint32(binary.BigEndian.Uint16(native.AppendUint16(nil, unix.RTM_NEWQDISC))), SkipTrue: 1},
		bpf.RetConstant{Val: 1<<32 - 1},
		bpf.RetConstant{Val: 0},
	})
	if err == nil {
		err = conn.SetBPF(filter)
	}
	if err != nil {
		return nil, errors.Join(fmt.Errorf("filter netlink events: %w", err), conn.Close())
	}
	return &Events{conn}, nil
}

// Close ends a waiting Next with an error.
func (e *Events) Close() error { return e.conn.Close() }

// Next waits for events, and returns the indexes of their interfaces.
// A change to the link of one of our IFB devices counts for its owner.
func (e *Events) Next() ([]int, error) {
	messages, err := e.conn.Receive()
	if errors.Is(err, unix.ENOBUFS) {
		return nil, ErrEventsLost
	}
	var indexes []int
	for _, message := range messages {
		switch message.Header.Type {
		case unix.RTM_NEWLINK, unix.RTM_DELLINK:
			link, ok := parseLink(message.Data)
			if owner, ours := link.IFBOwner(); ours {
				indexes = append(indexes, owner)
			} else if ok {
				indexes = append(indexes, link.Index)
			}
		case unix.RTM_DELQDISC, unix.RTM_DELTCLASS, unix.RTM_NEWTFILTER, unix.RTM_DELTFILTER, unix.RTM_DELCHAIN:
			// The filters of a shared block have no interface, and a negative index.
			if header, _, ok := cutTcmsg(message.Data); ok && int32(header.Ifindex) > 0 {
				indexes = append(indexes, int(header.Ifindex))
			}
		}
	}
	return indexes, plain(err)
}
