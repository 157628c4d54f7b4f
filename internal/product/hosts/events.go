package hosts

import (
	"errors"
	"net/netip"
	"os"

	"github.com/mdlayher/netlink"
	"github.com/ti-mo/conntrack"
	"golang.org/x/sys/unix"

	"github.com/remctl/remctl/internal/flows"
)

const (
	// This holds some thousands of events. One that is lost is made up for when its flow has grown large.
	eventBuffer = 2 << 20
	// A storm of connections must not hold up the price.
	mostEventsAtOnce = 256
)

// Events tells of new connections as conntrack translates them, which is before their first reply can arrive.
type Events struct{ conntrackSocket }

// OpenEvents returns nil if conntrack is not loaded, since listening would load it.
func OpenEvents() (*Events, error) {
	if _, err := os.Stat(conntrackCount); err != nil {
		return nil, nil //nolint:nilerr // there is no NAT
	}
	socket, err := openConntrack()
	if err != nil {
		return nil, err
	}
	_ = unix.SetsockoptInt(socket.fd, unix.SOL_SOCKET, unix.SO_RCVBUFFORCE, eventBuffer) // the default will do
	address := &unix.SockaddrNetlink{Family: unix.AF_NETLINK, Groups: 1 << (unix.NFNLGRP_CONNTRACK_NEW - 1)}
	if err := unix.Bind(socket.fd, address); err != nil {
		return nil, errors.Join(err, unix.Close(socket.fd))
	}
	return &Events{*socket}, nil
}

// FD returns a descriptor that is readable while events wait.
func (e *Events) FD() int { return e.fd }

// Close stops listening.
func (e *Events) Close() error { return unix.Close(e.fd) }

// Read gives each translation that is waiting: the key of the packets that come in, and the address that they go to.
// It reports whether it has left some for the next call.
func (e *Events) Read(found func(incoming flows.Key, host netip.Addr)) (hasMore bool) {
	for range mostEventsAtOnce {
		size, err := unix.Read(e.fd, e.reply[:])
		if err != nil && !errors.Is(err, unix.ENOBUFS) {
			return false
		}
		var message netlink.Message
		var event conntrack.Event
		if err != nil || message.UnmarshalBinary(e.reply[:size]) != nil || event.Unmarshal(message) != nil ||
			event.Flow == nil {
			continue
		}
		// Whoever opened the connection, one tuple is what comes in, and the other is what the host sends.
		original, reply := keyOf(event.Flow.TupleOrig), keyOf(event.Flow.TupleReply)
		for _, tuples := range [...][2]flows.Key{{original, reply}, {reply, original}} {
			incoming, host := tuples[0], tuples[1].Source
			if incoming.Destination != host && mayBeTranslated(incoming.Protocol, incoming.Destination) {
				found(incoming, host)
			}
		}
	}
	return true
}

// keyOf has ports where the datapath's keys do.
func keyOf(tuple conntrack.Tuple) flows.Key {
	key := flows.Key{
		Source: tuple.IP.SourceAddress, Destination: tuple.IP.DestinationAddress, Protocol: tuple.Proto.Protocol,
	}
	if key.Protocol == unix.IPPROTO_TCP || key.Protocol == unix.IPPROTO_UDP {
		key.SourcePort, key.DestinationPort = tuple.Proto.SourcePort, tuple.Proto.DestinationPort
	}
	return key
}
