// Package neighbours follows the kernel's table of the MAC address behind each address on the machine's own networks.
package neighbours

import (
	"encoding/binary"
	"errors"
	"net/netip"
	"slices"
	"syscall"

	"github.com/mdlayher/netlink"
	"golang.org/x/sys/unix"

	"github.com/remctl/remctl/internal/flows"
)

// A storm of events must not hold up the price. What is left over is read by the next call.
const mostEventsAtOnce = 256

// Neighbour is one entry of the table.
type Neighbour struct {
	Address  netip.Addr
	MAC      flows.MAC // zero if the entry is gone, or the address does not answer
	IsRouter bool      // as IPv6 hosts say of themselves
}

// Table belongs to the network namespace in which it was opened, and must be used there. It never blocks.
type Table struct {
	events, requests int
	isWhole          bool // no event has been lost since the last dump
	buffer           [8192]byte
}

func dial(groups uint32) (int, error) {
	fd, err := unix.Socket(unix.AF_NETLINK, unix.SOCK_RAW|unix.SOCK_CLOEXEC|unix.SOCK_NONBLOCK, unix.NETLINK_ROUTE)
	if err != nil {
		return -1, err
	}
	return fd, unix.Bind(fd, &unix.SockaddrNetlink{Family: unix.AF_NETLINK, Groups: groups})
}

// Open starts to listen.
func Open() (*Table, error) {
	events, eventsErr := dial(unix.RTMGRP_NEIGH)
	requests, requestsErr := dial(0)
	t := &Table{events: events, requests: requests}
	if err := errors.Join(eventsErr, requestsErr); err != nil {
		_ = t.Close()
		return nil, err
	}
	return t, nil
}

// FD returns a descriptor that is readable while events wait.
func (t *Table) FD() int { return t.events }

// Close stops listening.
func (t *Table) Close() error { return errors.Join(unix.Close(t.events), unix.Close(t.requests)) }

// Read gives the entries that have changed. The first call, and one after a lost event, gives them all.
func (t *Table) Read(found func(Neighbour)) {
	for range mostEventsAtOnce {
		size, err := unix.Read(t.events, t.buffer[:])
		if errors.Is(err, unix.ENOBUFS) {
			t.isWhole = false
			continue
		}
		if err != nil {
			break
		}
		parse(t.buffer[:size], found)
	}
	if !t.isWhole {
		all, err := syscall.NetlinkRIB(unix.RTM_GETNEIGH, unix.AF_UNSPEC)
		parse(all, found)
		t.isWhole = err == nil
	}
}

// Offsets in struct ndmsg and struct rtmsg, which have the same size.
const (
	ndmIfindex, ndmState, ndmFlags = 4, 8, 10
	rtmDstLen, rtmType             = 1, 7
)

// parse leaves out link-local addresses, which are never forwarded and may repeat on each network.
func parse(data []byte, found func(Neighbour)) {
	messages, _ := syscall.ParseNetlinkMessage(data)
	for _, message := range messages {
		entry := message.Data
		if len(entry) < unix.SizeofNdMsg || (entry[0] != unix.AF_INET && entry[0] != unix.AF_INET6) ||
			entry[ndmFlags]&unix.NTF_PROXY != 0 || binary.NativeEndian.Uint16(entry[ndmState:])&unix.NUD_NOARP != 0 {
			continue
		}
		attributes := attributesOf(entry)
		n := Neighbour{IsRouter: entry[ndmFlags]&unix.NTF_ROUTER != 0}
		if mac := attributes[unix.NDA_LLADDR]; len(mac) == len(n.MAC) && message.Header.Type == unix.RTM_NEWNEIGH {
			n.MAC = flows.MAC(mac)
		}
		if n.Address, _ = netip.AddrFromSlice(attributes[unix.NDA_DST]); n.Address.IsGlobalUnicast() {
			found(n)
		}
	}
}

func attributesOf(message []byte) map[uint16][]byte {
	list, _ := netlink.UnmarshalAttributes(message[unix.SizeofNdMsg:])
	attributes := map[uint16][]byte{}
	for _, attribute := range list {
		attributes[attribute.Type] = attribute.Data
	}
	return attributes
}

// Resolve has the kernel ask who has an address, as it would before sending to it. It does nothing unless the address
// is on one of the machine's own networks and has no entry.
func (t *Table) Resolve(address netip.Addr) {
	header := make([]byte, unix.SizeofRtMsg)
	header[0], header[rtmDstLen] = unix.AF_INET6, byte(address.BitLen())
	if address.Is4() {
		header[0] = unix.AF_INET
	}
	kind, route := t.ask(unix.RTM_GETROUTE, 0, header, address)
	if kind != unix.RTM_NEWROUTE || len(route) < unix.SizeofRtMsg || route[rtmType] != unix.RTN_UNICAST {
		return
	}
	attributes := attributesOf(route)
	if attributes[unix.RTA_GATEWAY] != nil || attributes[unix.RTA_VIA] != nil {
		return
	}
	header[rtmDstLen], header[ndmFlags] = 0, unix.NTF_USE
	copy(header[ndmIfindex:ndmState], attributes[unix.RTA_OIF])
	t.ask(unix.RTM_NEWNEIGH, netlink.Create|netlink.Excl|netlink.Acknowledge, header, address)
}

// ask returns the kernel's reply, which it gives within the write. The address is attribute 1 of both kinds of request.
func (t *Table) ask(
	kind netlink.HeaderType, flags netlink.HeaderFlags, header []byte, address netip.Addr,
) (netlink.HeaderType, []byte) {
	attribute, _ := netlink.MarshalAttributes([]netlink.Attribute{{Type: unix.NDA_DST, Data: address.AsSlice()}})
	message := netlink.Message{Data: slices.Concat(header, attribute)}
	message.Header = netlink.Header{
		Type: kind, Flags: netlink.Request | flags, Length: uint32(unix.NLMSG_HDRLEN + len(message.Data)),
	}
	request, _ := message.MarshalBinary()
	if _, err := unix.Write(t.requests, request); err != nil {
		return netlink.Error, nil
	}
	size, err := unix.Read(t.requests, t.buffer[:])
	if err != nil || message.UnmarshalBinary(t.buffer[:size]) != nil {
		return netlink.Error, nil
	}
	return message.Header.Type, message.Data
}
