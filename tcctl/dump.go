package tcctl

import (
	"fmt"

	tc "github.com/florianl/go-tc"
	"github.com/mdlayher/netlink"
	"golang.org/x/sys/unix"
)

// dumpQdiscs lists the qdiscs. The kernel resumes a long dump by position and flags no interruption, so it skips
// some if an interface goes meanwhile. Then the roots and hooks that are missing are asked for one by one.
func (c *Conn) dumpQdiscs() (replies []netlink.Message, err error) {
	changed, err := linksChangeDuring(func() (err error) {
		replies, err = c.execute(unix.RTM_GETQDISC, netlink.Dump, appendTcmsg(nil, tc.Msg{}), nil)
		return err
	})
	if err != nil || !changed {
		return replies, err
	}
	listed := map[tc.Msg]bool{}
	for _, reply := range replies {
		header, _, _ := cutTcmsg(reply.Data)
		listed[tc.Msg{Ifindex: header.Ifindex, Parent: header.Parent}] = true
	}
	links, err := c.Links()
	for _, link := range links {
		for _, parent := range []uint32{tc.HandleRoot, tc.HandleIngress} {
			if place := (tc.Msg{Ifindex: uint32(link.Index), Parent: parent}); !listed[place] {
				found, err := c.getQdisc(place)
				if err != nil {
					return nil, err
				}
				replies = append(replies, found...)
			}
		}
	}
	return replies, err
}

// getQdisc reads up to the acknowledgement, since for a device that has never been up nothing else comes.
func (c *Conn) getQdisc(place tc.Msg) (found []netlink.Message, err error) {
	header := netlink.Header{Type: unix.RTM_GETQDISC, Flags: netlink.Request | netlink.Echo | netlink.Acknowledge}
	_, err = c.raw.Send(netlink.Message{Header: header, Data: appendTcmsg(nil, place)})
	for err == nil {
		var replies []netlink.Message
		replies, err = c.raw.Receive()
		for _, reply := range replies {
			if reply.Header.Type == netlink.Error {
				return found, nil
			}
			found = append(found, reply)
		}
	}
	return nil, unlessGone(err)
}

// linksChangeDuring watches the network namespace of the calling thread.
func linksChangeDuring(action func() error) (bool, error) {
	events, err := unix.Socket(unix.AF_NETLINK, unix.SOCK_RAW|unix.SOCK_CLOEXEC|unix.SOCK_NONBLOCK, unix.NETLINK_ROUTE)
	if err != nil {
		return false, fmt.Errorf("open netlink: %w", err)
	}
	defer unix.Close(events)
	if err := unix.Bind(events, &unix.SockaddrNetlink{Family: unix.AF_NETLINK, Groups: unix.RTMGRP_LINK}); err != nil {
		return false, fmt.Errorf("listen for netlink events: %w", err)
	}
	err = action()
	_, readErr := unix.Read(events, make([]byte, unix.SizeofNlMsghdr))
	return readErr != unix.EAGAIN, err
}
